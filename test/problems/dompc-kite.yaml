# do-mpc examples, nominal parameters: kite, one start from its random range
version: 1
name: dompc-kite
model:
  states: [th, ph, psi]
  inputs: [u]
  parameters: { wind: 11 }
  definitions:
    {
      E: 6.5-0.028*u^2,
      va: wind*E*cos(th),
      dph: -va/(400*sin(th))*sin(psi),
      pull: 0.5*wind^2*300*cos(th)^3*(E+1)*sqrt(E^2+1),
    }
  derivatives: { th: va/400*(cos(psi)-tan(th)/E), ph: dph, psi: va/400*u+dph*cos(th) }
controller:
  horizon: 80
  sampleTime: 0.15
  cost:
    stage:
      - { minimize: -pull/10000 }
      - { track: delta(u), target: 0, weight: 0.5 }
  constraints:
    - -10 <= u <= 10
    - 0 <= th <= pi/2
    - -pi/2 <= ph <= pi/2
    - -pi <= psi <= pi
    - expr: 400*sin(th)*cos(ph) >= 100
      soft: { linear: 1000 }
    - 400*sin(th)*cos(ph) >= 90
simulation:
  initialState: { th: 0.6, ph: 0.3, psi: 0.5 }
  steps: 30
