"""A pymodbus server. Lines such as {"hr 0": [1, 2]} on standard input set values, and each write is printed likewise."""
import asyncio
import json
import sys

from pymodbus.datastore import ModbusDeviceContext, ModbusSequentialDataBlock, ModbusServerContext
from pymodbus.server import ModbusTcpServer

SIZE = 100


class Table(ModbusSequentialDataBlock):
    def __init__(self, name):
        # The context adds one to each address.
        super().__init__(1, [0] * SIZE)
        self.name = name

    def setValues(self, address, values):
        refusal = super().setValues(address, values)
        if not refusal:
            print(json.dumps({f"{self.name} {address - 1}": [int(value) for value in values]}), flush=True)
        return refusal


async def main():
    tables = {name: Table(name) for name in ("hr", "ir", "co", "di")}

    def take(line):
        for key, values in json.loads(line).items():
            name, address = key.split()
            tables[name].values[int(address) : int(address) + len(values)] = values

    take(sys.argv[2])
    server = ModbusTcpServer(ModbusServerContext(ModbusDeviceContext(**tables)), address=("127.0.0.1", int(sys.argv[1])))
    await server.serve_forever(background=True)
    print("{}", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        take(line)


asyncio.run(main())
