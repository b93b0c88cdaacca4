"""Storage behind one small interface: InfluxDB or embedded SQLite."""
