# do-mpc examples, nominal parameters: double_inverted_pendulum, from upright, past the obstacle
# The mass matrix is inverted by hand, since there are no algebraic variables.
version: 1
name: dompc-double-pendulum-upright
model:
  states: [x, a, b, v, wa, wb]
  inputs: [F]
  parameters: { h1: 1.0, h2: 0.15, h3: 0.05, h4: 0.06666666666666667, h5: 0.025, h6: 0.016666666666666666, g: 9.80665 }
  definitions:
    {
      m12: h2*cos(a),
      m13: h3*cos(b),
      m23: h5*cos(a-b),
      f1: h2*wa^2*sin(a)+h3*wb^2*sin(b)+F,
      f2: h2*g*sin(a)-h5*wb^2*sin(a-b),
      f3: h5*wa^2*sin(a-b)+h3*g*sin(b),
      c11: h4*h6-m23^2,
      c12: m13*m23-m12*h6,
      c13: m12*m23-m13*h4,
      c22: h1*h6-m13^2,
      c23: m12*m13-h1*m23,
      c33: h1*h4-m12^2,
      det: h1*c11+m12*c12+m13*c13,
      pot: g*(h2*cos(a)+h3*cos(b)),
      kin: 0.5*(h1*v^2+h4*wa^2+h6*wb^2)+m12*v*wa+m13*v*wb+m23*wa*wb,
    }
  derivatives:
    {
      x: v,
      a: wa,
      b: wb,
      v: (c11*f1+c12*f2+c13*f3)/det,
      wa: (c12*f1+c22*f2+c23*f3)/det,
      wb: (c13*f1+c23*f2+c33*f3)/det,
    }
controller:
  horizon: 100
  sampleTime: 0.04
  integrator: { method: rk4, steps: 2 }
  cost:
    stage:
      - { minimize: -pot }
      - { track: x, target: -0.8, weight: 10 }
      - { track: delta(F), target: 0, weight: 0.1 }
    terminal:
      - { minimize: kin-pot }
  constraints:
    [
      -4 <= F <= 4,
      sqrt(x^2+0.36) >= 0.315,
      sqrt((x+0.5*sin(a))^2+(0.5*cos(a)-0.6)^2) >= 0.315,
      sqrt((x+0.5*sin(a)+0.5*sin(b))^2+(0.5*cos(a)+0.5*cos(b)-0.6)^2) >= 0.315,
    ]
simulation:
  initialState: { x: 0.8, a: 0, b: 0, v: 0, wa: 0, wb: 0 }
