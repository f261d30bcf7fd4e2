declare module 'ode45-cash-karp' {
  interface Options {
    tol?: number;
    verbose?: boolean;
    errorScaleFunction?: (index: number, step: number, value: number, slope: number) => number;
  }

  interface Integrator {
    y: Float64Array;
    t: number;
    dt: number;
    /** Takes one adaptive step, and returns whether `limit` is still ahead. */
    step(limit: number): boolean;
  }

  export default function ode45(
    start: Float64Array,
    derivative: (slope: Float64Array, state: Float64Array, time: number) => void,
    time: number,
    step: number,
    options?: Options,
  ): Integrator;
}
