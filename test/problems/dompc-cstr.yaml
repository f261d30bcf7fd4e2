# do-mpc examples, nominal parameters: CSTR
version: 1
name: dompc-cstr
model:
  timeUnit: h
  states: [Ca, Cb, Tr, Tk]
  inputs: [F, Q]
  definitions: { k1: 1.287e12*exp(-9758.3/(Tr+273.15)), k3: 9.043e9*exp(-8560/(Tr+273.15)) }
  derivatives:
    {
      Ca: F*(5.1-Ca)-k1*Ca-k3*Ca^2,
      Cb: -F*Cb+k1*Ca-k1*Cb,
      Tr: -(4.2*k1*Ca-11*k1*Cb-41.85*k3*Ca^2)/(0.9342*3.01)+F*(130-Tr)+4032*0.215*(Tk-Tr)/(0.9342*3.01*10.01),
      Tk: (Q+4032*0.215*(Tr-Tk))/10,
    }
controller:
  horizon: 20
  sampleTime: 0.005
  integrator: { method: rk4, steps: 2 }
  cost:
    stage:
      - { track: Cb, target: 0.6, weight: 1 }
      - { track: delta(F)/100, target: 0, weight: 0.1 }
      - { track: delta(Q)/2000, target: 0, weight: 0.001 }
    terminal:
      - { track: Cb, target: 0.6, weight: 1 }
  constraints:
    - 5 <= F <= 100
    - -8500 <= Q <= 0
    - 0.1 <= Ca <= 2
    - 0.1 <= Cb <= 2
    - Tr >= 50
    - 50 <= Tk <= 140
    - expr: Tr <= 140
      soft: { linear: 100 }
simulation:
  initialState: { Ca: 0.8, Cb: 0.5, Tr: 134.14, Tk: 130 }
  steps: 30
