import { rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { serve } from '../../sim/cli/serve.js';
import { StateFile } from '../../sim/files/state-file.js';
import { loadScenario } from '../../sim/testing/index.js';
import { scratchFile } from '../support/command-line.js';

it("serves the manual's house across a restart, with its forecast and its dwell", async () => {
  const scenario = await loadScenario('docs/examples/house.yaml');
  const path = scratchFile('house.state');
  rmSync(path);
  const talk = async (...messages) => {
    const replies = [];
    const lines = async function* () {
      yield* messages.map((message) => JSON.stringify(message));
    };
    await serve(scenario, lines, (line) => void replies.push(JSON.parse(line)), { stateFile: new StateFile(path) });
    return replies;
  };
  const price = { x: ['29.03.2025 00:00', '29.03.2025 01:00'], y: [0.1, 0.3] };
  const before = await talk(
    { tables: { price } },
    { tables: { price: { x: [0] } } },
    { T: 15 },
    { manual: { pump: 0 } },
  );
  expect(before).toMatchObject([
    { ok: true },
    { error: 'tables.price.y: is missing' },
    { input: { pump: 1 } },
    { ok: true },
  ]);
  const after = await talk({ T: 15.3 }, { T: 15.5 });
  expect(after.map(({ input }) => input.pump)).toEqual([0.4, 0]);
  expect(after[0].problems).toContain(
    'tables.price: the forecast ends inside the horizon, at 2025-03-29 02:00, and its last value is held',
  );
});
