import { page } from "../lib/page.js";

page(
  ({ csrf_token }) => {
    globalThis.SwaggerUIBundle({
      url: "/openapi.json",
      dom_id: "#swagger",
      validatorUrl: null,
      defaultModelsExpandDepth: 0,
      requestInterceptor(request) {
        if (csrf_token) request.headers["X-CSRF-Token"] = csrf_token;
        return request;
      },
    });
  },
  { open: true },
);
