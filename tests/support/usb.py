"""Stands in for the operating system's list of serial ports."""

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo


class Usb:
    def __init__(self, monkeypatch):
        self.ports = []
        monkeypatch.setattr(list_ports, "comports", lambda: list(self.ports))

    def plug(self, device, usb_id=None, **facts):
        info = ListPortInfo(device, skip_link_detection=True)
        if usb_id:
            info.vid, info.pid = (int(number, 16) for number in usb_id.split(":"))
        vars(info).update(facts)
        self.ports.append(info)
