// A simulated PLC with an oven behind it.
//   node plc.mjs --step-test > test.csv    logs a step test
//   node plc.mjs [PORT]                    serves Modbus TCP on 127.0.0.1, at port 5020 by default
// Register 0 is the temperature in tenths of a degree, 1 the heater in tenths of a per cent, and 10 the heartbeat.
import ModbusRTU from 'modbus-serial';

const STEP_SECONDS = 0.1;
const DEAD_TIME_STEPS = 15;
const RESTING_HEATER = 40;
/** If the heartbeat stands still for this long, the PLC takes the heater back. */
const WATCHDOG_MS = 5000;

const onItsWay = Array(DEAD_TIME_STEPS).fill(RESTING_HEATER);
let temperature = 20 + 1.5 * RESTING_HEATER;

/** Returns what the sensor reads. */
function advance(heater) {
  onItsWay.push(heater);
  temperature += (STEP_SECONDS * (20 + 1.5 * onItsWay.shift() - temperature)) / 10;
  return temperature + 0.3 * (Math.random() - 0.5);
}

if (process.argv[2] === '--step-test') {
  console.log('time (s),heater (%),T (degC)');
  for (let step = 0; step < 2000; step++) {
    const heater = [RESTING_HEATER, 60, 60, 30, 30, RESTING_HEATER, RESTING_HEATER][Math.floor(step / 300)];
    const reading = advance(heater);
    if (step % 5 === 0) console.log(`${step / 10},${heater},${reading.toFixed(1)}`);
  }
} else {
  const registers = Array(11).fill(0);
  [registers[0], registers[1]] = [10 * temperature, 10 * RESTING_HEATER];
  let beatAt = Infinity;
  const port = Number(process.argv[2] ?? 5020);
  const device = {
    getHoldingRegister: (address) => registers[address] ?? 0,
    setRegister: (address, value) => {
      if (address === 10 && value !== registers[10]) beatAt = performance.now();
      registers[address] = value;
    },
  };
  new ModbusRTU.ServerTCP(device, { host: '127.0.0.1', port }).on('initialized', () =>
    console.log(`The PLC is at port ${port}.`),
  );
  setInterval(() => {
    if (performance.now() > beatAt + WATCHDOG_MS) {
      console.log('The heartbeat has stopped, so the PLC takes over.');
      [registers[1], beatAt] = [10 * RESTING_HEATER, Infinity];
    }
    registers[0] = Math.round(10 * advance(registers[1] / 10));
  }, 1000 * STEP_SECONDS);
}
