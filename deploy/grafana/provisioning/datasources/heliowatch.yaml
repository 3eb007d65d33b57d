apiVersion: 1
datasources:
  - name: Heliowatch
    uid: heliowatch
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      dbName: heliowatch
      httpMode: POST
      timeInterval: 1m
      httpHeaderName1: Authorization
    secureJsonData:
      # Without braces: Grafana would expand the value a second time.
      httpHeaderValue1: Token $INFLUXDB_TOKEN
