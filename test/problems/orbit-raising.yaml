# Bryson and Ho, largest orbit in a given time; the figures are from memory
version: 1
name: orbit-raising
model:
  states: [r, u, v]
  inputs: [phi]
  definitions: { a: 0.1405/(1-0.0749*t) }
  derivatives: { r: u, u: v^2/r-1/r^2+a*sin(phi), v: -u*v/r+a*cos(phi) }
controller:
  horizon: 100
  sampleTime: 0.0332
  cost:
    terminal:
      - { minimize: -r }
  constraints:
    - { expr: u == 0, at: terminal }
    - { expr: v == 1/sqrt(r), at: terminal }
simulation:
  initialState: { r: 1, u: 0, v: 1 }
