apiVersion: 1
providers:
  - name: Heliowatch
    folder: Heliowatch
    folderUid: heliowatch
    type: file
    options:
      path: /etc/grafana/dashboards
