"""Reading and validating a config, and finding the plugins that it names."""

from hres.config.loading import Config, load_config, parse_config

__all__ = ["Config", "load_config", "parse_config"]
