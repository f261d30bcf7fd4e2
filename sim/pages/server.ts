import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { withUnits } from '../../plants/units.js';
import { writtenScenarios } from '../../plants/written.js';
import { InputError } from '../../src/index.js';
import { ISOLATING_HEADERS, isOwnHost } from '../../src/service/web/access.js';
import { toYaml } from '../files/scenario-yaml.js';
import { asset, page } from './assets.js';
import type { Source } from './live/messages.js';

const LOOPBACK = '127.0.0.1';
const FIRST_SHOWN = 'cartpole';

/** Serves the playground to this machine alone. `own` is a scenario to show first, which `read` gives as it is now. */
export async function servePlayground(
  port: number,
  own?: { name: string; read(): Source },
): Promise<{ url: string; close(): void }> {
  const loops = Object.entries(writtenScenarios)
    .filter(([, { controller }]) => !controller.duration)
    .sort(([a], [b]) => Number(b === FIRST_SHOWN) - Number(a === FIRST_SHOWN));
  const builtIns = loops
    .filter(([name]) => name !== own?.name)
    .map(([name, scenario]) => ({ name, text: toYaml(withUnits(scenario)) }));
  let last = { source: own?.read(), revision: randomUUID() };
  const current = (): typeof last => {
    const source = own?.read();
    return source === last.source ? last : (last = { source, revision: randomUUID() });
  };
  const changing = new Map<string, () => unknown>([
    [
      '/scenarios.json',
      () => ({
        revision: current().revision,
        scenarios: [...(own ? [{ name: own.name, ...last.source }] : []), ...builtIns],
      }),
    ],
    ['/revision.json', () => current().revision],
  ]);
  const files = new Map([
    ['/', ['text/html', page('anytime-mpc playground', '<script type="module" src="playground-page.js"></script>')]],
    ['/playground-page.js', ['text/javascript', asset('playground-page.js')]],
    ['/playground-worker.js', ['text/javascript', asset('playground-worker.js')]],
  ]);
  const server = createServer((request, response) => {
    const isLocal = isOwnHost(request);
    const path = isLocal ? (request.url ?? '').split('?')[0] : '';
    const data = changing.get(path)?.();
    const [type, content] = data ? ['application/json', JSON.stringify(data)] : (files.get(path) ?? []);
    response.writeHead(content ? 200 : isLocal ? 404 : 403, {
      'Content-Type': `${type ?? 'text/plain'}; charset=utf-8`,
      ...ISOLATING_HEADERS,
      // An isolated page gets a clock that is fine enough for budgets.
      'Cross-Origin-Embedder-Policy': 'require-corp',
    });
    response.end(content);
  });
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: Error) => {
    throw new InputError([], `port ${port} cannot be used: ${error.message}`);
  });
  const close = (): void => server.close().closeAllConnections();
  return { url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`, close };
}
