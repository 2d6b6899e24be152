// Runs inside a report. html.ts joins this folder's files into one script, so their top-level names must all differ.
import type { Content } from './content.js';
import { drawAll } from './draw.js';
import { serveSearch } from './search.js';

const content: Content = JSON.parse(document.getElementById('content')?.textContent ?? '');

serveSearch(content);
drawAll(content.charts).then(() => {
  document.body.dataset.drawn = 'true';
});
