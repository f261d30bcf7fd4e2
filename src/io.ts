export type { Connection, ConnectionStatus, Reading, WriteOptions } from './io/connection.js';
export { connectModbus } from './io/modbus.js';
export { connectMqtt } from './io/mqtt.js';
export { connectOpcUa } from './io/opcua.js';
export type { ModbusPoint, ModbusSettings, MqttPoint, MqttSettings, OpcUaPoint, OpcUaSettings } from './io/settings.js';
