import { existsSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { solveQp } from '../../src/optimize.js';
import { kktError } from '../support/qp.js';
import { times } from '../support/random.js';

const folder = new URL('../../../shared/qp/', import.meta.url);

function dense({ rows, columns, values }, height: number, width: number) {
  const matrix = times(height, () => times(width, () => 0));
  values.forEach((value, i) => (matrix[rows[i]][columns[i]] += value));
  return matrix;
}

describe.skipIf(!existsSync(folder))('the public QP sets', () => {
  it.each([
    ['robot-mpc', 30],
    ['maros-meszaros', 24],
  ])('%s: all %i are solved', async (set, count) => {
    const problems = JSON.parse(gunzipSync(readFileSync(new URL(`${set}.json.gz`, folder))).toString());
    expect(problems).toHaveLength(count);
    for (const { name, n, m, P, q, A, l, u } of problems) {
      const problem = {
        P: dense(P, n, n),
        q,
        A: dense(A, m, n),
        l: l.map((bound) => bound ?? -Infinity),
        u: u.map((bound) => bound ?? Infinity),
      };
      const result = await solveQp(problem);
      expect(result.status, name).toBe('optimal');
      expect(kktError(problem, result), name).toBeLessThan(1e-6);
    }
  });
});
