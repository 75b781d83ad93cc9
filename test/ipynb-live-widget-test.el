;;; ipynb-live-widget-test.el --- Widgets on a real kernel  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The kernel's side is ipywidgets.

;;; Code:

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

;;; ipynb-live-widget-test.el ends here
