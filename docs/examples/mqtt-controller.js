// Holds a tank's level over MQTT. Usage: node mqtt-controller.js BROKER_URL
import { controlLoop } from 'anytime-mpc';
import mqtt from 'mqtt';
import { filter, fromEvent, map, merge, takeUntil } from 'rxjs';

const SAFE_FLOW = 0;
const STATUS = { qos: 1, retain: true };

const client = mqtt.connect(process.argv[2], {
  // A command that cannot go out now is dropped, because it would be stale by the time the broker is back.
  queueQoSZero: false,
  reconnectPeriod: 250,
  keepalive: 2,
  // The broker sends this for us if this process or its link dies.
  will: { topic: 'tank/controller', payload: 'offline', ...STATUS },
});
client.on('error', (error) => console.error(`MQTT: ${error.message}`));
client.on('connect', () => {
  client.subscribe(['tank/level', 'tank/stop']);
  client.publish('tank/controller', 'online', STATUS);
});

// A retained message may be of any age, so none is acted on.
const topic = (name) =>
  fromEvent(client, 'message').pipe(
    filter(([from, , { retain }]) => from === name && !retain),
    map(([, payload]) => payload.toString().trim()),
  );

/** Anything but one whole number becomes NaN, which the loop passes over. `parseFloat` would read "0,99" as 0. */
function readNumber(text) {
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) return Number(text);
  console.error(`tank/level: ${JSON.stringify(text)} is not a number`);
  return NaN;
}

const loop = controlLoop(
  {
    model: {
      states: ['level'],
      inputs: ['flow'],
      parameters: { outlet: 1 },
      derivatives: { level: 'flow - outlet * sqrt(level)' },
    },
    sampleTime: 0.05,
    horizon: 20,
    cost: {
      stage: [
        { track: 'level', target: 1, weight: 10 },
        { track: 'delta(flow)', weight: 0.1 },
      ],
    },
    constraints: ['0 <= flow <= 3'],
    safeInput: { flow: SAFE_FLOW },
    estimator: {
      method: 'ekf',
      measurements: { level: { noise: 0.002, range: [0, 5], gate: 10 } },
      processNoise: { level: 0.001, outlet: 0.01 },
    },
  },
  { onProblem: (problem) => console.error(problem) },
);

function send(flow) {
  // A link that has died unnoticed fills its buffer, and must not deliver that later.
  if (client.connected && client.stream.writableLength === 0) client.publish('tank/flow', String(flow));
}

topic('tank/level')
  .pipe(
    map((text) => ({ value: { level: readNumber(text) } })),
    loop,
    takeUntil(merge(topic('tank/stop'), fromEvent(process, 'SIGINT'), fromEvent(process, 'SIGTERM'))),
  )
  .subscribe({
    next: ({ input }) => send(input.flow),
    complete: () => {
      // A clean disconnection cancels the will, so we say it ourselves.
      send(SAFE_FLOW);
      if (client.connected) client.publish('tank/controller', 'offline', STATUS);
      client.end(!client.connected);
    },
  });
