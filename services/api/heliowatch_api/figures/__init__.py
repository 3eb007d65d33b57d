"""The plots of the pages and of the report, as plain dicts for plotly.js: no pandas, numpy or plotly here."""
