# Betts, free-flying robot, equations via danielrherber/dt-qp-project; the constants are from memory
version: 1
name: free-flying-robot
model:
  states: [x, y, th, vx, vy, w]
  inputs: [u1, u2, u3, u4]
  definitions: { T1: u1-u2, T2: u3-u4 }
  derivatives: { x: vx, y: vy, th: w, vx: (T1+T2)*cos(th), vy: (T1+T2)*sin(th), w: 0.2*(T1-T2) }
controller:
  horizon: 100
  sampleTime: 0.12
  cost:
    stage:
      - { minimize: 0.12*(u1+u2+u3+u4) }
  constraints:
    - u1 >= 0
    - u2 >= 0
    - u3 >= 0
    - u4 >= 0
    - u1+u2 <= 1
    - u3+u4 <= 1
    - { expr: x == 0, at: terminal }
    - { expr: y == 0, at: terminal }
    - { expr: th == 0, at: terminal }
    - { expr: vx == 0, at: terminal }
    - { expr: vy == 0, at: terminal }
    - { expr: w == 0, at: terminal }
simulation:
  initialState: { x: -10, y: -10, th: 1.5707963267948966, vx: 0, vy: 0, w: 0 }
