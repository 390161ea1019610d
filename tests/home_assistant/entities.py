"""Runs Home Assistant's MQTT integration alone, and prints each change of an entity.

Arguments: a folder, and the port of a broker on this machine. It opens no port of its own.
"""

import asyncio
import json
import logging
import os
import sys
from pathlib import Path
from unittest.mock import AsyncMock, MagicMock

from homeassistant import bootstrap, config_entries, core, loader


async def main(folder, port):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload", "websocket_api"})
    hass.http = MagicMock(async_register_static_paths=AsyncMock())

    @core.callback
    def show(event):
        if state := event.data["new_state"]:
            unit = state.attributes.get("unit_of_measurement")
            print(json.dumps([state.entity_id, state.state, unit]), flush=True)

    hass.bus.async_listen("state_changed", show)
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="broker",
        data={"broker": "127.0.0.1", "port": int(port)},
        options={},
        source="user",
        version=1,
        minor_version=2,
        unique_id=None,
        discovery_keys={},
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    await hass.async_start()
    await asyncio.to_thread(sys.stdin.read)
    os._exit(0)


logging.basicConfig(level=logging.WARNING)
asyncio.run(main(*sys.argv[1:]))
