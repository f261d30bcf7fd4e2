# control-toolbox/OptimalControlProblems.jl: bioreactor, with the free initial state fixed at its upper bounds
# The cost is the methane flow of the Bocop original.
version: 1
name: bioreactor
model:
  states: [y, s, b]
  inputs: [u]
  definitions: { light: 'max(0, sin(2*pi*t/10))^2', mu: 0.1*s/(s+0.05) }
  derivatives: { y: light*y/(1+y)-(0.005+u)*y, s: -mu*b+u*(y-s), b: (mu-u)*b }
controller:
  horizon: 100
  sampleTime: 3
  integrator: { method: rk4, steps: 30 }
  cost:
    stage:
      - { minimize: -mu*b }
  constraints: [0 <= u <= 1, y >= 0, s >= 0, b >= 0.001]
  guess: { u: 0.5 }
simulation:
  initialState: { y: 0.25, s: 5, b: 3 }
