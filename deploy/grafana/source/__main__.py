from pathlib import Path

from deploy.grafana.source.files import dashboard_files

for name, text in dashboard_files().items():
    (Path(__file__).parents[1] / "dashboards" / name).write_text(text, encoding="utf-8")
