import { InputError } from './input-error.js';

/** Loads a package that only some users need. `install` is what to install if it is missing. */
export async function loadPeer<Peer>(name: string, purpose: string, install: string = name): Promise<Peer> {
  try {
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)) as Peer;
  } catch (error) {
    const { code = '', message } = error as { code?: string; message: string };
    if (!code.endsWith('MODULE_NOT_FOUND') || !message.includes(`'${name}'`)) throw error;
    throw new InputError([], `${purpose} needs the package ${name}; install it with: npm install ${install}`);
  }
}
