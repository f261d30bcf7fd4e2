// A simulated tank whose outlet is wider than its controller thinks. It stops once the level has settled.
// Usage: node mqtt-plant.js BROKER_URL
import mqtt from 'mqtt';

/** No controller can close the valve through a broker that is away, so a real plant needs such a watchdog too. */
const WATCHDOG_MS = 500;

const client = await mqtt.connectAsync(process.argv[2], { queueQoSZero: false, reconnectPeriod: 250 });
client.on('error', (error) => console.error(`MQTT: ${error.message}`));
await client.subscribeAsync(['tank/flow', 'tank/controller']);
let [level, flow, settledFor, last, lastCommand] = [0.2, 0, 0, performance.now(), 0];
client.on('message', (topic, payload, { retain }) => {
  const text = payload.toString();
  if (topic === 'tank/controller' && text === 'offline') flow = 0;
  if (topic === 'tank/flow' && !retain && Number(text) >= 0 && Number(text) <= 3)
    [flow, lastCommand] = [Number(text), performance.now()];
});

const timer = setInterval(async () => {
  const now = performance.now();
  for (; last < now; last++) level = Math.max(0, level + (flow - 1.3 * Math.sqrt(level)) / 1000);
  if (now - lastCommand > WATCHDOG_MS) flow = 0;
  if (client.connected) client.publish('tank/level', String(level));
  settledFor = Math.abs(level - 1) < 0.01 ? settledFor + 1 : 0;
  if (settledFor < 25) return;
  clearInterval(timer);
  console.log(`level ${level.toFixed(1)} with flow ${flow.toFixed(2)}`);
  await client.publishAsync('tank/stop', '', { qos: 1 });
  client.end();
}, 20);
