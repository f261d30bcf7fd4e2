# do-mpc examples, nominal parameters: oscillating_masses_discrete, one start from its random range
version: 1
name: dompc-masses
model:
  states: [x1, x2, x3, x4]
  inputs: [u]
  next:
    {
      x1: 0.763*x1+0.46*x2+0.115*x3+0.02*x4+0.014*u,
      x2: -0.899*x1+0.763*x2+0.42*x3+0.115*x4+0.063*u,
      x3: 0.115*x1+0.02*x2+0.763*x3+0.46*x4+0.221*u,
      x4: 0.42*x1+0.115*x2-0.899*x3+0.763*x4+0.367*u,
    }
controller:
  horizon: 7
  sampleTime: 0.5
  cost:
    stage:
      - { track: x1, target: 0, weight: 1 }
      - { track: x2, target: 0, weight: 1 }
      - { track: x3, target: 0, weight: 1 }
      - { track: x4, target: 0, weight: 1 }
      - { track: delta(u), target: 0, weight: 0.0001 }
    terminal:
      - { track: x1, target: 0, weight: 1 }
      - { track: x2, target: 0, weight: 1 }
      - { track: x3, target: 0, weight: 1 }
      - { track: x4, target: 0, weight: 1 }
  constraints: [-0.5 <= u <= 0.5, -4 <= x1 <= 4, -10 <= x2 <= 10, -4 <= x3 <= 4, -10 <= x4 <= 10]
simulation:
  initialState: { x1: 1.03, x2: -0.07, x3: 1.95, x4: -2.81 }
  steps: 50
