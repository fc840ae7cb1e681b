"""Run by Home Assistant's own Python. It reads retained messages as JSON, and prints each entity's state."""

import asyncio
import json
import sys
import tempfile

from homeassistant.components.mqtt import discovery, sensor, switch
from homeassistant.components.mqtt.models import MqttValueTemplate
from homeassistant.components.sensor.const import DEVICE_CLASS_STATE_CLASSES, DEVICE_CLASS_UNITS
from homeassistant.core import HomeAssistant

SCHEMAS = {"sensor": sensor.DISCOVERY_SCHEMA, "switch": switch.DISCOVERY_SCHEMA}


def validated(topic, keys):
    config = SCHEMAS[discovery.TOPIC_MATCHER.fullmatch(topic)["component"]](keys)
    assert keys.keys() <= config.keys(), f"{topic}: the schema dropped {keys.keys() - config.keys()}"
    if (kind := config.get("device_class")) in DEVICE_CLASS_UNITS:
        assert config["unit_of_measurement"] in DEVICE_CLASS_UNITS[kind], topic
    if kind and config.get("state_class"):
        assert config["state_class"] in DEVICE_CLASS_STATE_CLASSES[kind], topic
    return config


def rendered(hass, config, retained):
    found = {}
    for key in (key for key in config if key.endswith("_template")):
        config[key].hass = hass
        found[key] = MqttValueTemplate(config[key]).async_render_with_possible_json_value(
            retained[config["state_topic"]]
        )
    assert found["value_template"] in config.get("options", [found["value_template"]])
    return found


async def main():
    retained = json.load(sys.stdin)
    with tempfile.TemporaryDirectory() as folder:
        hass = HomeAssistant(folder)
        topics = [topic for topic in retained if topic.startswith("homeassistant/")]
        configs = [validated(topic.partition("/")[2], json.loads(retained[topic])) for topic in topics]
        print(json.dumps({config["name"]: rendered(hass, config, retained) for config in configs}))


asyncio.run(main())
