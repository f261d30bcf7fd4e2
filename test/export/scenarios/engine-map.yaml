version: 1
model:
  states: [speed]
  inputs: [throttle]
  tables:
    torque:
      {
        x: [0, 2, 4, 6],
        y: [0, 0.5, 1],
        z: [[0, 2, 3], [0, 2.5, 4], [-0.3, 2, 3.8], [-0.8, 1, 3]],
        interpolation: smooth,
        maxPoints: 20,
      }
  derivatives: { speed: 'torque(speed, throttle) - 0.1 * speed^2' }
controller:
  sampleTime: 0.2
  horizon: 10
  cost: { stage: [{ track: speed, target: 3.5 }, { track: delta(throttle), weight: 2 }] }
  constraints: [0.05 <= throttle <= 0.95]
simulation: { initialState: { speed: 1 }, initialInput: { throttle: 0.2 }, steps: 40 }
