"""Speaks on gateways' own MQTT topics, as the config maps them. `mappings.Mappings.of` is the way in."""
