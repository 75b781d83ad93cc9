;;; ipynb-live-widget-test.el --- Widgets on a real kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The kernel's side is ipywidgets.

;;; Code:

(require 'ipynb-live-stored)
(require 'ipynb-test-support)

(defun ipynb-widget-test-wait (number regexp)
  "Wait until the outputs of cell NUMBER match REGEXP."
  (ipynb-test-wait (string-match-p regexp (ipynb-test-drawn number 'chunk))))

(ert-deftest ipynb-live-widget-draws-tqdm ()
  (ipynb-test-with '("from tqdm.auto import tqdm\nfor _ in tqdm(range(5), desc='work'): pass")
    (ipynb-test-run-all)
    (ipynb-widget-test-wait 1 "\\`work: 100% █\\{24\\} +5/5 \\[00:00<00:00,")
    (ipynb-test-validate)))

(ert-deftest ipynb-live-widget-controls-reach-the-kernel ()
  (ipynb-test-with '("from ipywidgets import *
@interact(n=(0, 10), x=(0.0, 1.0), flag=False, pick=['a', 'b'], text='t')
def show(n, x, flag, pick, text): print('got', n, x, flag, pick, text)")
    (ipynb-test-run-all)
    (pcase-dolist (`(,line ,keys ,wanted) '(("n  " "+" "6 0.5 False a t")
                                            ("n  " "RET 99 RET" "10 0.5 False a t")
                                            ("x  " "- -" "10 0.3 False a t")
                                            ("flag" "RET" "10 0.3 True a t")
                                            ("pick" "RET b RET" "10 0.3 True b t")
                                            ("text" "RET é RET" "10 0.3 True b té")))
      (ipynb-test-goto-output 1 line)
      (ipynb-test-keys keys)
      (ipynb-widget-test-wait 1 (concat "]\ngot " wanted "\n\\'")))
    (should-not (string-search "got 10" (ipynb-test-save)))))

(ert-deftest ipynb-live-widget-output-captures-and-gives-back ()
  (ipynb-test-with '("from ipywidgets import *\nout, button = Output(), Button(description='Go')
button.on_click(lambda _: out.append_stdout('clicked\\n'))
display(VBox([HBox([Label('label'), HTML('<b>html</b>'), button]), out, ColorPicker()]))
with out: print('inside')\nprint('outside')" "DatePicker()")
    (ipynb-test-run-all)
    (ipynb-widget-test-wait 1 "\\`label html \\[ Go ]\ninside\n\\[a widget]\noutside\n\\'")
    (ipynb-widget-test-wait 2 "\\`DatePicker(")
    (ipynb-test-goto-output 1 "Go")
    (ipynb-test-keys "RET")
    (ipynb-widget-test-wait 1 "\ninside\nclicked\n")))

(ert-deftest ipynb-live-widget-shows-and-keeps-stored-state ()
  (ipynb-test-with (ipynb-test-bytes (ipynb-test-file "fixtures/tour.ipynb"))
    (let ((before (ipynb-test-bytes)))
      (should (string-match-p "\\`radius +─+●─+ 1\n3.14159" (ipynb-test-drawn 8 'chunk)))
      (ipynb-test-goto-output 8 "radius")
      (ipynb-test-refused "no kernel" (ipynb-output-increase))
      (should (equal (ipynb-test-save) before)))))

(defun ipynb-widget-test-log ()
  "Return the text of the log of widgets."
  (save-window-excursion (ipynb-widget-log))
  (ipynb-test-buffer-text "*widget log: x.ipynb*"))

(defun ipynb-widget-test-press (number label)
  "Press the button with LABEL in cell NUMBER."
  (ipynb-widget-test-wait number label)
  (ipynb-test-goto-output number label)
  (ipynb-test-keys "RET"))

(ert-deftest ipynb-live-widget-logs-what-callbacks-print-and-raise ()
  (ipynb-test-with '("from ipywidgets import *\nfrom IPython.display import clear_output
out, say, fail = Output(), Button(description='Say'), Button(description='Fail')
def said(_):
    print('before')
    with out: print('inside')
    clear_output()
    print('after')
say.on_click(said)\nfail.on_click(lambda _: 1 / 0)\nVBox([say, fail, out])")
    (ipynb-test-refused "no live widgets" (ipynb-widget-log))
    (ipynb-test-run-all)
    (should (string-search "No widget has printed" (ipynb-widget-test-log)))
    (ert-with-message-capture messages
      (ipynb-widget-test-press 1 "Say")
      (ipynb-test-keys "RET")
      (ipynb-test-wait (string-match-p "A widget printed: after .*shows the log" messages))
      (ipynb-widget-test-press 1 "Fail")
      (ipynb-test-wait (string-search "A widget raised ZeroDivisionError" messages)))
    (ipynb-widget-test-wait 1 "Fail ]\ninside\ninside\n\\'")
    (should (string-match-p "\\`before\nafter\nbefore\nafter\n\\(.\\|\n\\)*division by zero"
                            (ipynb-widget-test-log)))
    (ipynb-widget-log)
    (with-current-buffer "*widget log: x.ipynb*" (ipynb-widget-log-clear))
    (ipynb-widget-test-press 1 "Say")
    (ipynb-test-wait (equal (ipynb-test-buffer-text "*widget log: x.ipynb*") "before\nafter\n"))
    (should-not (string-search "\"before" (ipynb-test-save)))))

(defconst ipynb-widget-test-check
  "import json, pathlib, sys, ipywidgets, jsonschema, nbconvert, nbformat
notebook = nbformat.read(sys.argv[1], 4)
nbformat.validate(notebook)
saved = notebook.metadata.widgets['application/vnd.jupyter.widget-state+json']
schema = pathlib.Path(ipywidgets.__file__).with_name('state.schema.json')
jsonschema.validate(saved, json.loads(schema.read_text()))
page = nbconvert.HTMLExporter().from_notebook_node(notebook)[0]
assert all(id in page for id in saved['state']) and 'widget-view+json' in page
if len(sys.argv) > 2:
    wanted = json.load(open(sys.argv[2]))
    assert saved['state'] == wanted, [(saved['state'].get(id), wanted.get(id))
                                      for id in {*wanted, *saved['state']}
                                      if saved['state'].get(id) != wanted.get(id)]"
  "Python that checks a notebook's saved widgets, against any file of models.")

(ert-deftest ipynb-live-widget-saves-what-the-kernel-would-embed ()
  (ipynb-test-with (list (format "from ipywidgets import *
import base64, json, IPython.display as d
a, b, out, unseen = IntSlider(description='één'), FloatText(0.1), Output(), Label('unseen')
link, inner = jslink((a, 'value'), (b, 'value')), Label('inner')
with out:
    print('one\\ntwo')
    display(d.HTML('<b>x</b>\\ny'), inner)
box = VBox([a, b, out, Image(value=base64.b64decode('%s')), Dropdown(), SelectMultiple()])
box" (ipynb-test-plot))
                         "from ipywidgets.embed import dependency_state
json.dump(dependency_state([box, inner], drop_defaults=False), open('wanted.json', 'w'))")
    (ipynb-test-run-all)
    (should-not (string-search "widget-state" (ipynb-test-save)))
    (ipynb-test-goto-output 1 "één")
    (ipynb-test-keys "+ +")
    (ipynb-run--cells (last (ipynb-text--cells)))
    (ipynb-test-wait (not (ipynb-busy-p)))
    (ipynb-save-widgets)
    (should-not (buffer-modified-p))
    (ipynb-test-call "python" "-c" ipynb-widget-test-check buffer-file-name "wanted.json")
    (let ((shown (ipynb-test-drawn 1 'chunk))
          (bytes (ipynb-test-bytes)))
      (should (string-match-p " 2\n\\(.*\n\\)*inner\n\\[PNG image" shown))
      (ipynb-test-close)
      (find-file "x.ipynb")
      (should (equal (ipynb-test-drawn 1 'chunk) shown))
      (ipynb-save-widgets)
      (should (equal (ipynb-test-bytes) bytes))
      (ipynb-clear-all-outputs)
      (ipynb-save-widgets)
      (should-not (string-search "\"widgets\"" (ipynb-test-bytes))))))

(ert-deftest ipynb-live-widget-is-saved-each-time-by-option-but-no-password ()
  (ipynb-test-with '("from ipywidgets import *\ndisplay(Text(description='text'),
Password('sec' + 'ret'))")
    (let ((ipynb-save-widget-state t))
      (ipynb-test-run-all)
      (ipynb-test-save)
      (ipynb-test-goto-output 1 "text")
      (ipynb-test-keys "RET typed RET")
      (should (buffer-modified-p))
      (save-buffer)
      (should-not (buffer-modified-p))
      (should (string-search "\"value\": \"typed\"" (ipynb-test-bytes)))
      (should-not (string-search "\"value\": \"secret\"" (ipynb-test-bytes))))))

(ert-deftest ipynb-live-widget-shows-and-mends-state-as-colab-saves-it ()
  (ipynb-test-in-folder
    (ipynb-test-call "python" "-c" "import json, sys
notebook = json.load(open(sys.argv[1]))
widgets = notebook['metadata']['widgets']
widgets.update({type: state['state'] for type, state in widgets.items()})
json.dump(notebook, open('x.ipynb', 'w'))" (ipynb-test-file "fixtures/tour.ipynb"))
    (find-file "x.ipynb")
    (should (string-match-p "\\`radius +─+●─+ 1\n3.14159" (ipynb-test-drawn 8 'chunk)))
    (should (equal (ipynb-test-bytes) (ipynb-test-save)))
    (ipynb-save-widgets)
    (ipynb-test-call "python" "-c" ipynb-widget-test-check buffer-file-name)))

(ert-deftest ipynb-live-widget-output-joins-captured-and-appended ()
  (ipynb-test-with '("from ipywidgets import *\nout, inner = Output(), Output()\ndisplay(out, inner)
with out:
    print('a')
    with inner: print('nested')
    print('b')
out.append_stdout('c\\n')" "print(len(out.outputs))\nout.append_stdout('d\\n')" "out.outputs = ()")
    (ipynb-run--cells (take 2 (ipynb-text--cells)))
    (ipynb-widget-test-wait 1 "\\`a\nb\nc\nd\nnested\n\\'")
    (ipynb-widget-test-wait 2 "\\`2\n")
    (ipynb-run--cells (last (ipynb-text--cells)))
    (ipynb-widget-test-wait 1 "\\`nested\n\\'")))

(ert-deftest ipynb-live-widget-output-sends-little-back ()
  (ipynb-test-with '("from ipywidgets import *\nimport base64, os\nout = Output()\ndisplay(out)
show = lambda size: display({'image/png': base64.b64encode(os.urandom(size)).decode()}, raw=True)
for _ in range(100):
    with out: show(40_000)
with out: show(8_500_000)" "print('next')\nout.append_stdout('last')")
    (let* ((sent 0)
           (count (lambda (_kernel _type content &rest _)
                    (when (stringp content) (cl-incf sent (length content))))))
      (advice-add 'ipynb-kernel--send :before count)
      (unwind-protect (ipynb-test-run-all) (advice-remove 'ipynb-kernel--send count))
      (should (< 0 sent 10000)))
    (should (equal (ipynb-test-output 2) "next\n"))
    (pcase-let ((`(,store . ,handle)
                 (ipynb-live--widget-area
                  (ipynb-live--find-widget (cdar (ipynb-live--widget-views))))))
      (should (length= (ipynb-module--result-outputs store handle) 102))
      (should (length> (ipynb-module--store-get store (cons handle 100) '("data" "image/png") 'raw)
                       11000000)))
    (ipynb-widget-test-wait 1 "\nlast\n\\'")))

(defun ipynb-widget-test-reattach (setup)
  "Check that another client gets the widgets of a kernel that has run SETUP."
  (ipynb-test-with (list (concat "from ipywidgets import *\nimport base64, ipykernel\n" setup "
slider, out = IntSlider(7, description='n'), Output()
slider.observe(lambda change: print('now', change.new), 'value')
with out: print('kept')
VBox([slider, out, Image(value=base64.b64decode('" (ipynb-test-plot) "'))])")
                         "print(ipykernel.get_connection_file())")
    (ipynb-test-run-all)
    (let ((first (current-buffer))
          (connection (string-trim (ipynb-test-output 2))))
      (ipynb-test-visit (ipynb-test-save) "y.ipynb")
      (ipynb-widget-test-wait 1 "\\`VBox(")
      ;; Given the file itself, the notebook would share the first one's client.
      (copy-file connection "kernel.json")
      (ipynb-connect "kernel.json")
      (ipynb-widget-test-wait 1 "\\`n .* 7\nkept\n\\[PNG image")
      (should-not (buffer-modified-p))
      (ipynb-test-says "A widget printed: now 8"
        (ipynb-test-goto-output 1 "7")
        (ipynb-test-keys "+")
        (ipynb-test-wait (string-search "now 8" messages)))
      (with-current-buffer first (ipynb-widget-test-wait 1 "\\`n .* 8\n")))))

(ert-deftest ipynb-live-widget-is-found-on-attaching ()
  (ipynb-widget-test-reattach ""))

(ert-deftest ipynb-live-widget-is-found-without-the-control-comm ()
  (ipynb-widget-test-reattach
   "import comm\ncomm.get_comm_manager().targets.pop('jupyter.widget.control')"))

;;; ipynb-live-widget-test.el ends here
