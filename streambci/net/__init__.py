"""LSL and MQTT, and the messages that they carry."""
