version: 1
model:
  states: [theta, omega]
  inputs: [torque]
  derivatives: { theta: omega, omega: 9 * sin(theta) - 0.1 * omega + torque }
controller:
  sampleTime: 0.05
  horizon: 20
  maxIterations: 1
  cost: { stage: [{ track: theta, weight: 10 }, { track: omega, weight: 0.1 }, { track: torque, weight: 0.01 }] }
  constraints: [-12 <= torque <= 12]
simulation: { initialState: { theta: 2, omega: 0 }, steps: 60 }
