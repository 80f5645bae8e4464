import { page } from "../lib/page.js";

page(() => {}, { open: true });
