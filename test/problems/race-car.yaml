# acados: race_cars, from the start line; curvature as smoothed steps, and a reference moving at 3 m/s
version: 1
name: race-car
model:
  states: [s, n, al, v, D, st]
  inputs: [dD, dst]
  definitions:
    {
      kappa:
        -2*(1+tanh(30*(s-1))) +4*(1+tanh(30*(s-1.785))) -4*(1+tanh(30*(s-2.57))) +2*(1+tanh(30*(s-3.355))) -2*(1+tanh(30*(s-3.855))) +2*(1+tanh(30*(s-4.248))) +2*(1+tanh(30*(s-4.748))) -2*(1+tanh(30*(s-5.533)))
        -2*(1+tanh(30*(s-6.033))) +2*(1+tanh(30*(s-6.818))) -2*(1+tanh(30*(s-7.818))) +2*(1+tanh(30*(s-8.21))),
      Fx: (0.28-0.05*v)*D-0.006*v^2-0.011*tanh(5*v),
      ds: v*cos(al+0.5*st)/(1-kappa*n),
    }
  derivatives: { s: ds, n: v*sin(al+0.5*st), al: 15.5*v*st-kappa*ds, v: Fx/0.043*cos(0.5*st), D: dD, st: dst }
controller:
  horizon: 50
  sampleTime: 0.02
  cost:
    stage:
      - { track: s, target: 3*t, weight: 0.1 }
      - { track: n, target: 0, weight: 1.0e-08 }
      - { track: al, target: 0, weight: 1.0e-08 }
      - { track: v, target: 0, weight: 1.0e-08 }
      - { track: D, target: 0, weight: 0.001 }
      - { track: st, target: 0, weight: 0.005 }
      - { track: dD, target: 0, weight: 0.001 }
      - { track: dst, target: 0, weight: 0.005 }
    terminal:
      - { track: s, target: 3*t, weight: 0.1 }
      - { track: n, target: 0, weight: 0.2 }
      - { track: D, target: 0, weight: 0.0001 }
      - { track: st, target: 0, weight: 4.0e-05 }
  constraints:
    - -10 <= dD <= 10
    - -2 <= dst <= 2
    - -1 <= D <= 1
    - -0.4 <= st <= 0.4
    - -4 <= 15.5*v^2*st+Fx*sin(0.5*st)/0.043 <= 4
    - expr: -4 <= Fx/0.043 <= 4
      soft: { linear: 4 }
    - expr: -0.12 <= n <= 0.12
      soft: { linear: 4 }
simulation:
  initialState: { s: 0, n: 0, al: 0, v: 0, D: 0, st: 0 }
  steps: 40
