/** A second reading of the scenario format, with no code in common with the product: expressions become JavaScript. */
import { Matrix } from 'ml-matrix';
import { createController, type Scenario } from '../../src/index.js';
import { dot, times } from './random.js';

type Values = Record<string, number>;

function toJavaScript(expression: unknown) {
  return String(expression)
    .replace(/delta\((\w+)\)/g, '($1 - previous_$1)')
    .replace(/(^|[(,*]\s*)-/g, '$1(-1) * ')
    .replaceAll('^', '**');
}

export function controllerFor(scenario: Scenario, overrides = {}, options = {}) {
  const { model, controller, simulation } = scenario;
  return createController(
    { model, ...controller, initialInput: simulation.initialInput, ...overrides },
    { warmUp: false, ...options },
  );
}

export class Auditor {
  readonly advance: (state: Values, input: Values, t: number) => Values;
  private readonly stageCost;
  private readonly terminalCost;
  private readonly rows;

  constructor(
    private readonly scenario: Scenario,
    private readonly terminalWeight?: number[][],
  ) {
    const { model, controller } = scenario;
    const cost = (terms) =>
      this.compile(
        terms
          .filter((term) => !term.lqr)
          .map((term) => term.minimize ?? `${term.weight ?? 1} * ((${term.track}) - (${term.target ?? 0}))^2`),
      );
    this.stageCost = cost(controller.cost.stage ?? []);
    this.terminalCost = cost(controller.cost.terminal ?? []);
    this.rows = (controller.constraints ?? []).flatMap((given) => {
      const { expr, soft, at } = typeof given === 'string' ? { expr: given } : given;
      const parts = expr.split(/(<=|>=|==)/);
      const hasInput = expr.match(/\w+/g).some((name) => model.inputs.includes(name));
      const isLimit =
        !soft && !at && parts.some((part) => model.inputs.includes(part.replace(/delta\((\w+)\)/, '$1').trim()));
      return times((parts.length - 1) / 2, (i) => {
        const [a, relation, b] = parts.slice(2 * i);
        const excess =
          relation === '>=' ? `(${b}) - (${a})` : relation === '<=' ? `(${a}) - (${b})` : `abs((${a}) - (${b}))`;
        return { excess: this.compile([excess]), soft, at, hasInput, isLimit };
      });
    });
    this.advance = this.discretise();
  }

  /** A plan's objective, its worst hard violation, its worst breach of an input limit, and its worst dynamics gap. */
  audit({ states, inputs }, startTime = 0, lastInput = this.scenario.simulation.initialInput ?? {}) {
    const { model, controller } = this.scenario;
    const N = controller.horizon;
    const pick = (signals, names, node) => Object.fromEntries(names.map((name) => [name, signals[name][node]]));
    const result = { objective: 0, violation: 0, limitBreach: 0, gap: 0 };
    for (let node = 0, previous = lastInput; node <= N; node++) {
      const [x, u, t] = [
        pick(states, model.states, node),
        pick(inputs, model.inputs, Math.min(node, N - 1)),
        startTime + node * controller.sampleTime,
      ];
      const scope = {
        ...x,
        ...u,
        t,
        ...Object.fromEntries(model.inputs.map((name) => [`previous_${name}`, previous[name] ?? 0])),
      };
      result.objective += (node < N ? this.stageCost : this.terminalCost)(scope).reduce((a, b) => a + b, 0);
      for (const { excess, soft, at, hasInput, isLimit } of this.rows) {
        if (at === 'terminal' ? node < N : node === (hasInput ? N : 0)) continue;
        const v = Math.max(0, excess(scope)[0]);
        if (soft) result.objective += (soft.linear ?? 0) * v + (soft.quadratic ?? 0) * v * v;
        else result.violation = Math.max(result.violation, v);
        if (isLimit) result.limitBreach = Math.max(result.limitBreach, v);
      }
      if (node === N) {
        result.objective += this.lqrCost(x);
      } else {
        const next = this.advance(x, u, t);
        for (const name of model.states)
          result.gap = Math.max(result.gap, Math.abs(next[name] - states[name][node + 1]) / (1 + Math.abs(next[name])));
      }
      previous = u;
    }
    return result;
  }

  private lqrCost(state: Values) {
    const point = this.scenario.controller.cost.terminal?.find((term) => term.lqr)?.lqr;
    if (!point) return 0;
    const error = this.scenario.model.states.map((name) => state[name] - point[name]);
    return dot(
      error,
      this.terminalWeight!.map((row) => dot(row, error)),
    );
  }

  private compile(expressions: unknown[]): (scope: Values) => number[] {
    const { states, inputs, parameters = {}, definitions = {} } = this.scenario.model;
    const body = [
      'const { sin, cos, tan, exp, log, sqrt, abs, tanh, min, max, hypot: norm, PI: pi } = Math;',
      `const { t, ${[...states, ...inputs, ...inputs.map((name) => `previous_${name}`)].join()} } = scope;`,
      ...Object.entries({ ...parameters, ...definitions }).map(
        ([name, text]) => `const ${name} = ${toJavaScript(text)};`,
      ),
      `return [${expressions.map(toJavaScript).join()}];`,
    ];
    return new Function('scope', body.join('\n'));
  }

  private discretise() {
    const { model, controller } = this.scenario;
    const { sampleTime, integrator } = controller;
    const named = (values: number[]) => Object.fromEntries(model.states.map((name, i) => [name, values[i]]));
    if (model.linear) {
      const { A, B, discrete } = model.linear;
      const size = A.length + B[0].length;
      const stacked = new Matrix([
        ...A.map((row, i) => [...row, ...B[i]]),
        ...times(B[0].length, () => times(size, () => 0)),
      ]);
      let [term, transition] = [Matrix.eye(size), Matrix.eye(size)];
      for (let n = 1; n < 40; n++) transition = transition.add((term = term.mmul(stacked).mul(sampleTime / n)));
      const rows = (discrete ? stacked : transition).to2DArray();
      return (x, u) =>
        named(
          rows.map((row) => dot(row, [...model.states.map((name) => x[name]), ...model.inputs.map((name) => u[name])])),
        );
    }
    const rhs = this.compile(model.states.map((name) => (model.derivatives ?? model.next)[name]));
    if (model.next) return (x, u, t) => named(rhs({ ...x, ...u, t }));
    const steps = integrator?.steps ?? 1;
    const h = sampleTime / steps;
    return (state, u, start) => {
      let x = model.states.map((name) => state[name]);
      for (let step = 0; step < steps; step++) {
        const slope = (share: number, along: number[]) =>
          rhs({ ...named(x.map((value, i) => value + share * h * along[i])), ...u, t: start + (step + share) * h });
        const a = slope(0, x);
        const b = slope(0.5, a);
        const c = slope(0.5, b);
        const d = slope(1, c);
        x = x.map((value, i) => value + (h / 6) * (a[i] + 2 * b[i] + 2 * c[i] + d[i]));
      }
      return named(x);
    };
  }
}
