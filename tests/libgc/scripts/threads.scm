;; Threads that come and go build lists on their own VM stacks, and share a weak table, while others sleep.
(use-modules (ice-9 threads) (ice-9 futures))

(define shared (make-weak-key-hash-table))
(define gate (make-mutex))

;; Not a tail call: the floats are held by the VM's stack alone.
(define (climb depth)
  (if (zero? depth) '() (let ((value (* 1.0 depth))) (cons value (climb (1- depth))))))

;; Guile 3.0.8 crashes, on libgc too, if another thread collects just as a VM's stack has moved.
(define (grow-stack) (gc-disable) (let ((items (climb 4000))) (gc-enable) (length items)))

(define (work seed)
  (grow-stack)
  (do ((round 0 (1+ round))
       (sum 0 (let ((items (climb (+ 3000 seed))))
                (hashq-set! shared items (string->symbol (number->string round)))
                (+ sum (apply + items) (string->number (symbol->string (hashq-ref shared items)))))))
      ((= round 30) sum)))

(grow-stack)
(lock-mutex gate)
(define sleeper
  (call-with-new-thread (lambda () (grow-stack) (let ((items (climb 500))) (with-mutex gate (apply + items))))))
(do ((wave 0 (1+ wave))) ((= wave 3))
  (write (map join-thread (map (lambda (seed) (call-with-new-thread (lambda () (work seed)))) (iota 4 wave)))))
(write (par-map work (iota 4)))
(unlock-mutex gate)
(write (join-thread sleeper))
