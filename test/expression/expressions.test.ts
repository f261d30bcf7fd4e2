import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CompiledProblem } from '../../src/compile/compiled-problem.js';
import { Derivatives } from '../../src/expression/derivatives.js';
import { inOrder } from '../../src/expression/graph.js';
import { interpret } from '../../src/expression/interpreter.js';
import { readModel } from '../../src/scenario/read-model.js';
import { readOcp } from '../../src/scenario/read-ocp.js';

const model = { states: ['x', 'y'], inputs: ['u'], next: { x: 'x', y: 'y' } };

function read(text: string) {
  const system = readModel({ model });
  const node = system.scope.read(text, ['here']);
  const evaluator = (output) => (point: number[]) => interpret(system.states, [output])(point)[0];
  return {
    node,
    variables: system.states,
    derivatives: new Derivatives(system.graph),
    evaluator,
    value: evaluator(node),
  };
}

describe('the language', () => {
  it.each([
    ['-x^2', -9],
    ['2^3^2', 512],
    ['2**-y', 0.25],
    ['x - y - 1', 0],
    ['12 / x / y', 2],
    ['1 + x * y^2', 13],
    ['- -x', 3],
    ['(-y)^3', -8],
    ['x^-2', 1 / 9],
    ['1.5e1 + .5 + 2.', 17.5],
    ['norm(x, 4, 12)', 13],
    ['min(x, y, 7) + max(x, y)', 5],
    ['if(x < y, 1, 2) + if(x >= 3, 10, 20) + if(y == 2, 100, 200) + if(x > 3, 1000, 0)', 112],
    ['atan2(y, -y) / pi', 0.75],
    ['abs(y - x) + sqrt(4) + log(exp(x))', 6],
  ])('%s is %d at x = 3, y = 2', (text, expected) => {
    expect(read(text).value([3, 2])).toBeCloseTo(expected, 12);
  });

  it.each([
    ['x +', /expected a number, a name or "\(" but found the end at character 4/],
    ['2 x', /expected an operator but found "x" at character 3/],
    ['(x', /expected "\)"/],
    ['sinn(x)', /unknown function "sinn"; did you mean "sin/],
    ['X', /unknown name "X"; did you mean "x"/],
    ['atan2(x)', /atan2 takes 2 arguments, got 1/],
    ['delta(x)', /delta takes the name of one input/],
    ['if(x, 1, 2)', /if takes one comparison/],
    ['x < y', /a comparison can only be/],
    ['x + 1 / 0', /is Infinity/],
    ['process.exit(1)', /expected an operator/],
    ['constructor', /unknown name "constructor"/],
    [`${'('.repeat(5000)}x`, /nested more than 200 deep/],
  ])('refuses case %#', (text, message) => {
    expect(() => read(text)).toThrow(message);
  });

  it('reads a sum of ten thousand terms', () => {
    expect(read(Array(10_000).fill('x').join(' + ')).value([3, 2])).toBe(30_000);
  });
});

describe('derivatives', () => {
  const { smooth } = fc.letrec((tie) => ({
    smooth: fc.oneof(
      { maxDepth: 4, depthSize: 'large' },
      fc.constantFrom('x', 'y', 'x', 'y', '0.7', '2'),
      fc
        .tuple(tie('smooth'), fc.constantFrom('+', '-', '*'), tie('smooth'))
        .map(([a, operator, b]) => `(${a} ${operator} ${b})`),
      fc
        .tuple(
          fc.constantFrom(
            ...[
              'sin(A)',
              'cos(A)',
              'tan(sin(A))',
              'asin(sin(A) / 2)',
              'acos(cos(A) / 2)',
              'atan(A)',
              'sinh(sin(A))',
              'cosh(sin(A))',
              'tanh(A)',
              'exp(sin(A))',
            ],
            ...[
              'log(2 + sin(A))',
              'sqrt(2 + sin(A))',
              'abs(sin(A) - 2)',
              '(A / (2 + sin(B)))',
              '(2 + sin(A))^cos(B)',
              '(2 + sin(A))^1.7',
              'sin(A)^3',
            ],
            ...[
              'atan2(A, 2 + sin(B))',
              'norm(A, B, 1)',
              'min(sin(A), 3 + sin(B))',
              'max(sin(A), 3 + sin(B))',
              'if(x < 5, A, B)',
              'if(y > 5, A, B)',
            ],
          ),
          tie('smooth'),
          tie('smooth'),
        )
        .map(([form, a, b]) => form.replace('A', a).replace('B', b)),
    ),
  }));
  const point = fc
    .tuple(fc.integer({ min: -100, max: 100 }), fc.integer({ min: -100, max: 100 }))
    .map((pair) => pair.map((value) => value / 77));

  const difference = (f, at: number[], i: number) => {
    const shifted = (step: number) => f(at.with(i, at[i] + step));
    return (8 * (shifted(1e-4) - shifted(-1e-4)) - (shifted(2e-4) - shifted(-2e-4))) / 12e-4;
  };

  it('agree with finite differences, to first and second order', () => {
    const property = fc.property(smooth, point, (text, at) => {
      const { node, variables, derivatives, evaluator } = read(text);
      for (const output of [node, ...variables.map((variable) => derivatives.of(node, variable))]) {
        variables.forEach((variable, i) => {
          const exact = evaluator(derivatives.of(output, variable))(at);
          expect(Math.abs(exact - difference(evaluator(output), at, i))).toBeLessThan(1e-7 * (1 + Math.abs(exact)));
        });
      }
    });
    fc.assert(property, { seed: 1, numRuns: 400 });
  });

  it('are the same in the scalar and the SIMD kernels as in the interpreter', () => {
    const property = fc.property(smooth, point, (text, at) => {
      const problem = new CompiledProblem(
        readOcp({
          model: { ...model, next: { x: text, y: 'y' } },
          sampleTime: 1,
          horizon: 1,
          cost: { stage: [{ minimize: text }] },
        }),
      );
      const [plan, jacobian] = [problem.createPlan(), problem.arena.table(1, 6)];
      problem.moveTo(0, new Float64Array(0));
      plan.trajectory.data.set([0, ...at]);
      problem.advance(plan.trajectory, 0);
      problem.assess(plan);
      problem.lineariseDynamics(plan.trajectory, jacobian, 0, 1);
      const { node, variables, derivatives, evaluator, value } = read(text);
      expect(plan.trajectory.data[4]).toBeCloseTo(value(at), 12);
      expect(plan.objective).toBeCloseTo(value(at), 12);
      variables.forEach((variable, i) =>
        expect(jacobian.data[1 + i]).toBeCloseTo(evaluator(derivatives.of(node, variable))(at), 11),
      );
    });
    fc.assert(property, { seed: 2, numRuns: 80 });
  });

  it('share subexpressions and leave zeros out', () => {
    const { node, variables, derivatives } = read('exp(2 * x) + sin(y) * exp(x * 2) + 0 * y^2');
    const hessian = derivatives.hessian(node, variables);
    expect(
      inOrder([node, ...hessian.map((entry) => entry.node)]).filter(({ operation }) => operation === 'exp'),
    ).toHaveLength(1);
    const separable = read('x^3 + 4 * y');
    expect(separable.derivatives.hessian(separable.node, separable.variables)).toMatchObject([{ row: 0, column: 0 }]);
  });

  it.each(['norm(x, y)', 'sqrt(max(x, 0))', 'if(x > 0, log(x), 0)', 'x^1.5', 'atan2(x, y)'])(
    'of %s are finite at the origin',
    (text) => {
      const { node, variables, derivatives, evaluator } = read(text);
      const entries = [...derivatives.jacobian([node], variables), ...derivatives.hessian(node, variables)];
      expect(entries.length).toBeGreaterThan(0);
      for (const entry of entries) expect(Number.isFinite(evaluator(entry.node)([0, 0]))).toBe(true);
    },
  );
});
