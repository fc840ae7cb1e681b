"""MQTT: the connection, the topics and their payloads."""
