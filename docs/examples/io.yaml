# yaml-language-server: $schema=./node_modules/anytime-mpc/dist/io.schema.json
version: 1
connections:
  plc: { modbus: 'tcp://127.0.0.1:5020' }
read:
  T: { from: plc, register: 0, type: int16, scale: 0.1 }
write:
  heater: { to: plc, register: 1, type: int16, scale: 0.1 }
heartbeat: { to: plc, register: 10, type: uint16 }
