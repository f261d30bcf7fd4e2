import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { readQpSet } from '../bench/qp-sets.js';
import { solveQp } from '../../src/optimize.js';
import { kktError } from '../support/qp.js';

const folder = fileURLToPath(new URL('../../../shared/qp/', import.meta.url));

describe.skipIf(!existsSync(folder))('the public QP sets', () => {
  it.each([
    ['robot-mpc', 30],
    ['maros-meszaros', 24],
  ])('%s: all %i are solved', async (set, count) => {
    const problems = readQpSet(`${folder}${set}.json.gz`);
    expect(problems).toHaveLength(count);
    for (const problem of problems) {
      const result = await solveQp(problem);
      expect(result.status, problem.name).toBe('optimal');
      expect(kktError(problem, result), problem.name).toBeLessThan(1e-6);
    }
  });
});
