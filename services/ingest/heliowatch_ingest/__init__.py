"""From devices and files to stored readings.

A message comes from the bus to `service`. `routing` hands it to a reader: `fast_path` or `payload` for our
own JSON, `mapping` for a gateway's, `thingspeak` or `curves`. `timestamps` gives it its time, and `batches`
stores it and tells analytics. `http` puts what loggers send on the bus, and `files` reads exports.
"""
