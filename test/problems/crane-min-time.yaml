# acados: crane/time_optimal_example, on a uniform grid of 28
version: 1
name: crane-min-time
model:
  states: [p1, v1, p2, v2]
  inputs: [a]
  derivatives: { p1: v1, v1: a, p2: v2, v2: -0.001*v2-0.9*(p2-p1) }
controller:
  horizon: 28
  duration: { min: 0.007, max: 14, guess: 3.5 }
  integrator: { method: rk4, steps: 4 }
  cost:
    terminal:
      - { minimize: duration }
  constraints:
    - -10 <= a <= 10
    - { expr: p1 == 0, at: terminal }
    - { expr: v1 == 0, at: terminal }
    - { expr: p2 == 0, at: terminal }
    - { expr: v2 == 0, at: terminal }
  guess: { a: 0.1 }
simulation:
  initialState: { p1: 2, v1: 0, p2: 2, v2: 0 }
