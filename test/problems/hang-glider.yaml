# COPS 3 (Dolan, More, Munson), figures via control-toolbox/OptimalControlProblems.jl: glider
# The published value is for 100 trapezoidal steps; finer grids give about 1248.
version: 1
name: hang-glider
model:
  states: [x, y, vx, vy]
  inputs: [cL]
  parameters: { m: 100, rho: 1.13, S: 14 }
  definitions:
    {
      r: (x/100 - 2.5)^2,
      w: vy - 2.5*(1-r)*exp(-r),
      v: sqrt(vx^2+w^2),
      D: 0.5*(0.034+0.069662*cL^2)*rho*S*v^2,
      L: 0.5*cL*rho*S*v^2,
    }
  derivatives: { x: vx, y: vy, vx: (-L*w/v - D*vx/v)/m, vy: (L*vx/v - D*w/v)/m - 9.81 }
controller:
  horizon: 100
  duration: { min: 0.1, max: 500, guess: 1 }
  integrator: { method: rk4, steps: 2 }
  cost:
    terminal:
      - { minimize: -x }
  constraints:
    - 0 <= cL <= 1.4
    - x >= 0
    - vx >= 0
    - { expr: y == 900, at: terminal }
    - { expr: vx == 13.23, at: terminal }
    - { expr: vy == -1.288, at: terminal }
  guess: { cL: 0.7 }
simulation:
  initialState: { x: 0, y: 1000, vx: 13.23, vy: -1.288 }
