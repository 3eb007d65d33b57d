apiVersion: 1
datasources:
  - name: Heliowatch
    uid: heliowatch
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    jsonData:
      dbName: heliowatch
      httpMode: POST
      timeInterval: 1m
    secureJsonData:
      # Without braces: Grafana would expand the value a second time.
      password: $INFLUXDB_READER_PASSWORD
