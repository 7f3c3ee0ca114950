"""An entity as Home Assistant's MQTT integration treats it, with its templates rendered by real Jinja2."""

import json
from types import SimpleNamespace

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

_jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)


class Entity:
    def __init__(self, config):
        self.config = json.loads(config)
        self.state, self.attributes = "None", {}
        self._templates = {}

    def hear(self, payload):
        """The state afterwards. "None" is unknown, and a template with no output leaves it as it was."""
        self.state = self._render(self.config["value_template"], payload) or self.state
        if "json_attributes_template" in self.config:
            self.attributes = json.loads(self._render(self.config["json_attributes_template"], payload))
        return self.state

    def expire(self):
        """An unavailable entity shows no attributes. It keeps its value, which any message brings back."""
        self.attributes = {}

    def available(self, info):
        """While its station is online."""
        templates = [each["value_template"] for each in self.config["availability"] if each["topic"].endswith("/info")]
        return all({"online": True, "offline": False}[self._render(template, info)] for template in templates)

    def _render(self, template, payload):
        if template not in self._templates:
            self._templates[template] = _jinja.from_string(template)
        return self._templates[template].render(value_json=payload, this=SimpleNamespace(attributes=self.attributes))
