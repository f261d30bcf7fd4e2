// Holds a tank's level over MQTT. Usage: node mqtt-controller.js BROKER_URL
import { controlLoop } from 'anytime-mpc';
import mqtt from 'mqtt';
import { filter, fromEvent, map, takeUntil } from 'rxjs';

const client = await mqtt.connectAsync(process.argv[2]);
await client.subscribeAsync(['tank/level', 'tank/stop']);
const topic = (name) =>
  fromEvent(client, 'message').pipe(
    filter(([from]) => from === name),
    map(([, payload]) => payload.toString()),
  );

const loop = controlLoop({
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
  safeInput: { flow: 0 },
  estimator: { method: 'ekf', measurements: { level: 0.002 }, processNoise: { level: 0.001, outlet: 0.01 } },
});

topic('tank/level')
  .pipe(
    // A payload that is no number becomes NaN, which the loop counts and passes over.
    map((text) => ({ value: { level: Number.parseFloat(text) } })),
    loop,
    takeUntil(topic('tank/stop')),
  )
  .subscribe({
    next: ({ input }) => client.publish('tank/flow', String(input.flow)),
    complete: () => client.end(),
  });
