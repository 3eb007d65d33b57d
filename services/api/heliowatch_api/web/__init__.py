"""The pages and the report: HTML from templates, with no build step."""
