// A flag's path, with what may stand around it.
import { existsSync } from 'node:fs';
import { list } from '../flag.js';

interface FileColumns {
  mode?: string;
  file: string;
  columns?: string[];
}

/** Reads nodes.csv:id,team, and if `takesMode`, user=nodes.csv too. A file that has the very name wins. */
export function fileAndColumns(given: string, takesMode = false): FileColumns {
  const [, path = given, columns] = (!existsSync(given) && /^(.+):([^/\\]+,[^/\\]+)$/.exec(given)) || [];
  const [, mode, file = path] = (takesMode && !existsSync(path) && /^([^=/\\]+)=(.+)$/.exec(path)) || [];
  return { mode, file, columns: columns === undefined ? undefined : list(columns) };
}
