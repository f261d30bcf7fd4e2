# Betts, maximum cross-range re-entry, figures via control-toolbox/OptimalControlProblems.jl
version: 1
name: space-shuttle
model:
  states: [h, lon, lat, v, gam, psi]
  inputs: [aoa, bank]
  parameters: { m: 6309.442406912414 }
  definitions:
    {
      deg: aoa*180/pi,
      q: 0.5*2690*0.002378*exp(-h/23800)*v^2,
      L: q*(-0.20704+0.029244*deg),
      D: q*(0.07854-0.0061592*deg+0.000621408*deg^2),
      r: 20902900+h,
      g: 1.4076539e16/r^2,
    }
  derivatives:
    {
      h: v*sin(gam),
      lon: v/r*cos(gam)*sin(psi)/cos(lat),
      lat: v/r*cos(gam)*cos(psi),
      v: -D/m-g*sin(gam),
      gam: L/(m*v)*cos(bank)+cos(gam)*(v/r-g/v),
      psi: L*sin(bank)/(m*v*cos(gam))+v/(r*cos(lat))*cos(gam)*sin(psi)*sin(lat),
    }
controller:
  horizon: 100
  duration: { min: 1757, max: 2259, guess: 2008 }
  integrator: { method: rk4, steps: 4 }
  cost:
    terminal:
      - { minimize: -lat }
  constraints:
    - -pi/2 <= aoa <= pi/2
    - -89*pi/180 <= bank <= pi/180
    - h >= 0
    - v >= 1
    - -89*pi/180 <= lat <= 89*pi/180
    - -89*pi/180 <= gam <= 89*pi/180
    - { expr: h == 80000, at: terminal }
    - { expr: v == 2500, at: terminal }
    - { expr: gam == -5*pi/180, at: terminal }
  guess: { aoa: 0, bank: 0 }
simulation:
  initialState: { h: 260000, lon: 0, lat: 0, v: 25600, gam: -0.017453292519943295, psi: 1.5707963267948966 }
