# The start, the obstacle and the goal lie on one line, so stopping at the obstacle is a saddle.
version: 1
name: ahead
model:
  states: [x, y, th]
  inputs: [v, w]
  derivatives: { x: v*cos(th), y: v*sin(th), th: w }
controller:
  sampleTime: 0.2
  horizon: 40
  cost:
    stage:
      [
        { track: x, target: 6, weight: 1 },
        { track: y, target: 0, weight: 1 },
        { track: v, target: 0, weight: 0.1 },
        { track: w, target: 0, weight: 0.1 },
      ]
  constraints: [-1 <= v <= 1, -1 <= w <= 1, (x-3)^2 + y^2 >= 1]
simulation: { initialState: { x: 0, y: 0, th: 0 }, steps: 80 }
