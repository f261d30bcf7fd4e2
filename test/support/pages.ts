/** The data that a report carries. */
export const dataOf = (html: string) => JSON.parse(/id="report">(.*?)<\/script>/.exec(html)[1]);

/** A tank that fills at its pump's limit for three samples, and then up to a soft limit that is below its target. */
export const FILLING = {
  version: 1,
  name: 'filling',
  model: {
    states: ['level', 'age'],
    inputs: ['flow'],
    units: { level: 'm', flow: 'm/s' },
    parameters: { area: 1 },
    next: { level: 'level + flow / area', age: 'age + 1' },
  },
  controller: {
    sampleTime: 1,
    horizon: 6,
    cost: {
      stage: [{ track: 'level', target: 4, weight: 2 }, { minimize: '0.25 * flow' }],
    },
    constraints: ['0 <= flow <= 1', { expr: 'level <= 3.5', soft: { linear: 100 }, name: 'brim' }, 'level <= 10'],
  },
  simulation: { initialState: { level: 0, age: 0 }, steps: 8 },
};
