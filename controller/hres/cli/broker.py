"""The `--broker` argument."""

from dataclasses import replace

from hres.config import Config
from hres.config.mqtt import BrokerAddress
from hres.model.errors import InputError


def with_broker(config: Config, url: str) -> Config:
    try:
        BrokerAddress.parse(url)
    except ValueError as error:
        raise InputError("--broker", str(error), "Correct the URL") from None
    return replace(config, mqtt=config.mqtt.model_copy(update={"url": url}))
