# control-toolbox/OptimalControlProblems.jl: ducted_fan (Graichen and Petit)
version: 1
name: ducted-fan
model:
  states: [x, vx, y, vy, a, w]
  inputs: [u1, u2]
  derivatives: { x: vx, vx: (u1*cos(a)-u2*sin(a))/2.2, y: vy, vy: (u1*sin(a)+u2*cos(a)-4)/2.2, a: w, w: 4*u1 }
controller:
  horizon: 100
  duration: { min: 0.1, max: 20, guess: 1 }
  cost:
    stage:
      - { minimize: duration/100*(2*u1^2+u2^2) }
    terminal:
      - { minimize: 1000*duration }
  constraints:
    - -5 <= u1 <= 5
    - 0 <= u2 <= 17
    - -pi/6 <= a <= pi/6
    - { expr: x == 1, at: terminal }
    - { expr: vx == 0, at: terminal }
    - { expr: y == 0, at: terminal }
    - { expr: vy == 0, at: terminal }
    - { expr: a == 0, at: terminal }
    - { expr: w == 0, at: terminal }
simulation:
  initialState: { x: 0, vx: 0, y: 0, vy: 0, a: 0, w: 0 }
