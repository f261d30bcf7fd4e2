import { readFileSync } from 'node:fs';
import { InputError, type Path } from '../input-error.js';

/** A complaint leaves out the variable's name, in case the password itself was written there. */
export function passwordOf({ passwordEnv }: { passwordEnv?: string }): string | undefined {
  const password = passwordEnv && process.env[passwordEnv];
  if (passwordEnv && !password) throw new InputError(['passwordEnv'], 'names an environment variable that is not set');
  return password;
}

export function readKeyFile(file: string, path: Path): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    // Node's message would repeat the name, which may be a key that was pasted in its place.
    throw new InputError(path, `must name a file that can be read, but gives ${(error as { code: string }).code}`);
  }
}
