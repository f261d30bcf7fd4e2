# A heater whose sensor reads the room's temperature plus its own rise. It has no simulation, since `serve` needs none.
version: 1
model:
  states: [rise]
  inputs: [Q]
  parameters: { room: 21 }
  definitions: { T: room + rise }
  derivatives: { rise: (0.7 * Q - rise) / 147 }
controller:
  sampleTime: 5
  horizon: 60
  cost: { stage: [{ track: T, target: 45 }, { track: delta(Q), weight: 0.05 }] }
  constraints: [0 <= Q <= 100]
  safeInput: { Q: 0 }
estimator:
  method: ekf
  measurements: { T: { noise: 0.3, range: [-20, 150], gate: 6 } }
  processNoise: { room: 0.05 }
