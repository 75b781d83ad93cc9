;;; ipynb-live-console-chart-test.el --- Charts in a console  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; This needs a frame that shows images, and a real Chromium.

;;; Code:

(require 'ipynb-chart-support)
(require 'ipynb-live-console)
(require 'ipynb-media-mouse)

(ert-deftest ipynb-live-console-draws-a-chart-that-takes-the-mouse ()
  (ipynb-chart-test-with '("")
    (ipynb-console)
    (insert "display({'text/html': '<p id=a style=height:99px></p>"
            "<script>a.textContent = 1</script>'}, raw=True)")
    (ipynb-test-keys "RET")
    (ipynb-test-wait (progn (redisplay t)
                            (cl-loop for y below (window-body-height nil t) by 10
                                     for position = (posn-at-x-y 100 y)
                                     thereis (and (posn-image position)
                                                  (ipynb-media--chart-place position)))))))

;;; ipynb-live-console-chart-test.el ends here
