"""Figures, as Plotly's plain ``{"data", "layout"}`` dictionaries, and the report of a job."""
