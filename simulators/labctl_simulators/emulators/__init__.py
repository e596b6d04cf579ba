"""Each instrument's wire protocol on loopback, with the simulated specimen behind it.

An entry of the group `labctl.emulators` takes a test, a furnace protocol or None, and a list of
faults. It gives a running `Emulator`.
"""

from functools import partial

from labctl_simulators.emulators.emulator import Emulator
from labctl_simulators.emulators.instron import InstronStation
from labctl_simulators.emulators.labjack import LabJackStation
from labctl_simulators.emulators.scpi_instruments import KeysightStation, ScpiStation

instron_8800 = partial(Emulator, InstronStation)
keysight_34970a = partial(Emulator, KeysightStation)
labjack_t7 = partial(Emulator, LabJackStation)
scpi = partial(Emulator, ScpiStation)
