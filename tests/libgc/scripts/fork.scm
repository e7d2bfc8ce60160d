;; A child of fork goes on collecting, and so does its parent.
(define (churn) (apply + (map (lambda (i) (length (iota 500 i))) (iota 1500))))
(define kept (map number->string (iota 20000)))

(do ((i 0 (1+ i))) ((= i 2))
  (churn)
  (let ((child (primitive-fork)))
    (when (zero? child)
      (churn)
      (gc)
      (exit (if (equal? kept (map number->string (iota 20000))) 7 1)))
    (write (list (churn) (status:exit-val (cdr (waitpid child)))))
    (force-output)))
