// A simulated tank whose outlet is wider than its controller thinks. It stops once the level has settled.
// Usage: node mqtt-plant.js BROKER_URL
import mqtt from 'mqtt';

const client = await mqtt.connectAsync(process.argv[2]);
await client.subscribeAsync('tank/flow');
let [level, flow, settledFor, last] = [0.2, 0, 0, Date.now()];
client.on('message', (_, payload) => (flow = Number(payload)));

const timer = setInterval(async () => {
  for (const now = Date.now(); last < now; last++) level = Math.max(0, level + (flow - 1.3 * Math.sqrt(level)) / 1000);
  client.publish('tank/level', String(level));
  settledFor = Math.abs(level - 1) < 0.01 ? settledFor + 1 : 0;
  if (settledFor < 25) return;
  clearInterval(timer);
  console.log(`level ${level.toFixed(1)} with flow ${flow.toFixed(2)}`);
  await client.publishAsync('tank/stop', '', { qos: 1 });
  client.end();
}, 20);
