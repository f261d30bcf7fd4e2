# control-toolbox/OptimalControlProblems.jl: electrical_vehicle (Petit and Sciarretta)
version: 1
name: electric-vehicle
model:
  states: [x, v]
  inputs: [u]
  derivatives: { x: v, v: u-0.001*v^2-0.1-(3+0.4*x-x^2+0.1*x^3) }
controller:
  horizon: 100
  sampleTime: 0.01
  cost:
    stage:
      - { minimize: 0.01*(1000*u*v+1000*u^2) }
  constraints:
    - { expr: x == 10, at: terminal }
    - { expr: v == 0, at: terminal }
simulation:
  initialState: { x: 0, v: 0 }
