# Textbook: a unicycle moved 1 m sideways with least effort; figures are ours
version: 1
name: unicycle-parking
model:
  states: [x, y, th]
  inputs: [v, w]
  derivatives: { x: v*cos(th), y: v*sin(th), th: w }
controller:
  horizon: 40
  sampleTime: 0.2
  cost:
    stage:
      - { track: v, target: 0, weight: 1 }
      - { track: w, target: 0, weight: 1 }
  constraints:
    - -1 <= v <= 1
    - -1 <= w <= 1
    - { expr: x == 0, at: terminal }
    - { expr: y == 0, at: terminal }
    - { expr: th == 0, at: terminal }
simulation:
  initialState: { x: 0, y: 1, th: 0 }
