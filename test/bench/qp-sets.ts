import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

interface Sparse {
  readonly rows: number[];
  readonly columns: number[];
  readonly values: number[];
}

export type DenseQp = { name: string } & Record<'P' | 'A', number[][]> & Record<'q' | 'l' | 'u', number[]>;
type Stored = { name: string; n: number; m: number; q: number[] } & Record<'P' | 'A', Sparse> &
  Record<'l' | 'u', (number | null)[]>;

function dense({ rows, columns, values }: Sparse, height: number, width: number): number[][] {
  const matrix = Array.from({ length: height }, () => Array.from({ length: width }, () => 0));
  values.forEach((value, i) => (matrix[rows[i]][columns[i]] += value));
  return matrix;
}

/** A gzipped JSON list of problems with sparse matrices, and null for no bound. */
export function readQpSet(path: string): DenseQp[] {
  return (JSON.parse(gunzipSync(readFileSync(path)).toString()) as Stored[]).map(({ name, n, m, P, q, A, l, u }) => ({
    name,
    P: dense(P, n, n),
    q,
    A: dense(A, m, n),
    l: l.map((bound) => bound ?? -Infinity),
    u: u.map((bound) => bound ?? Infinity),
  }));
}
