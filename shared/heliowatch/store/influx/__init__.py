"""The tables in InfluxDB 1.x and 2.x: written as line protocol, and read with InfluxQL."""
