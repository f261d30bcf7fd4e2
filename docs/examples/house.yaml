# One room with a heat pump. The prices are made up, and cover the day on which the clocks go forward.
model:
  timeUnit: h
  calendar: { start: 2025-03-29, timeZone: Europe/Berlin }
  states: [T]
  inputs: [pump]
  parameters: { outside: 4, gain: 0 }
  tables:
    price: { file: prices.csv, x: Start, y: Price, interpolation: hold }
  definitions:
    coolest: if(6 <= hourOfDay(t) < 22, 20.5, 18.5)
  derivatives:
    T: (9 * pump + gain - 0.25 * (T - outside)) / 8
controller:
  sampleTime: 0.5
  horizon: 36
  levels: { pump: [0, [0.4, 1]] }
  dwell: { pump: 1 }
  cost:
    stage: [{ integral: 3 * pump * price(t) }]
  constraints:
    - { expr: coolest <= T <= 23, soft: { linear: 2 }, name: comfort }
  safeInput: { pump: 0.4 }
estimator:
  method: ekf
  measurements: { T: { noise: 0.1, range: [-10, 45], gate: 6 } }
  processNoise: { gain: 0.05 }
simulation: { initialState: { T: 20 }, steps: 72 }
