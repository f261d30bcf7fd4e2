# The dynamics keep the last constraint by themselves.
version: 1
name: quadnorm
model:
  states: [x, y, z, qw, qx, qy, qz, vx, vy, vz]
  inputs: [f, wx, wy, wz]
  derivatives:
    {
      x: vx,
      y: vy,
      z: vz,
      qw: -0.5*(wx*qx+wy*qy+wz*qz),
      qx: 0.5*(wx*qw+wz*qy-wy*qz),
      qy: 0.5*(wy*qw-wz*qx+wx*qz),
      qz: 0.5*(wz*qw+wy*qx-wx*qy),
      vx: 2*(qw*qy+qx*qz)*f,
      vy: 2*(qy*qz-qw*qx)*f,
      vz: (1-2*qx^2-2*qy^2)*f-9.81,
    }
controller:
  sampleTime: 0.05
  horizon: 20
  cost:
    stage:
      - { track: x, target: 2, weight: 100 }
      - { track: y, target: 2, weight: 100 }
      - { track: z, target: 1, weight: 200 }
      - { track: qw, target: 1, weight: 0.1 }
      - { track: qx, target: 0, weight: 0.1 }
      - { track: qy, target: 0, weight: 0.1 }
      - { track: qz, target: 0, weight: 0.1 }
      - { track: vx, target: 0, weight: 1 }
      - { track: vy, target: 0, weight: 1 }
      - { track: vz, target: 0, weight: 4 }
      - { track: f, target: 9.81, weight: 0.1 }
      - { track: wx, target: 0, weight: 0.1 }
      - { track: wy, target: 0, weight: 0.1 }
      - { track: wz, target: 0, weight: 0.1 }
  constraints: [2<=f<=20, -3<=wx<=3, -3<=wy<=3, -2<=wz<=2, qw^2+qx^2+qy^2+qz^2==1]
simulation:
  initialState: { x: 0, y: 0, z: 0, qw: 1, qx: 0, qy: 0, qz: 0, vx: 0, vy: 0, vz: 0 }
  steps: 30
