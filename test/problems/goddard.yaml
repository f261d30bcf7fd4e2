# COPS 3 (Dolan, More, Munson), figures via control-toolbox/OptimalControlProblems.jl: rocket
version: 1
name: goddard
model:
  states: [h, v, m]
  inputs: [T]
  definitions: { drag: 310*v^2*exp(-500*(h-1)) }
  derivatives: { h: v, v: (T - drag)/m - 1/h^2, m: -T/0.5 }
controller:
  horizon: 100
  duration: { min: 0.01, max: 10, guess: 1 }
  cost:
    terminal:
      - { minimize: -h }
  constraints:
    - 0 <= T <= 3.5
    - h >= 1
    - v >= 0
    - 0.6 <= m <= 1
    - { expr: m == 0.6, at: terminal }
  guess: { T: 1.75 }
simulation:
  initialState: { h: 1, v: 0, m: 1 }
