# meco-group/rockit: mpc_example
version: 1
name: cart-pole-terminal
model:
  states: [x, th, v, w]
  inputs: [F]
  definitions: { den: 1.5-cos(th)^2 }
  derivatives:
    {
      x: v,
      th: w,
      v: (-2*sin(th)*w^2+9.81*cos(th)*sin(th)+F)/den,
      w: (-2*cos(th)*sin(th)*w^2+F*cos(th)+1.5*9.81*sin(th))/(2*den),
    }
controller:
  horizon: 50
  sampleTime: 0.04
  cost:
    stage:
      - { minimize: 0.04*2*F }
      - { track: x, target: 0, weight: 4 }
  constraints:
    - -2 <= F <= 2
    - -2 <= x <= 2
    - { expr: x == 0, at: terminal }
    - { expr: th == 0, at: terminal }
    - { expr: v == 0, at: terminal }
    - { expr: w == 0, at: terminal }
simulation:
  initialState: { x: 0.5, th: 0, v: 0, w: 0 }
  steps: 30
