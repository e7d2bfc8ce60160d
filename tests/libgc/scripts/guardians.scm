;; Guardians, foreign objects' finalizers, ports that close themselves and the hook after a collection.
(use-modules (ice-9 atomic) (system foreign-object) (oop goops))

(define count 2000)
(define hooks 0)
(add-hook! after-gc-hook (lambda () (set! hooks (1+ hooks))))

;; Finalizers run on a thread of Guile's, so this waits for them.
(define (collect-until done?)
  (unless (done?) (gc) (usleep 1000) (collect-until done?)))

(define guardian (make-guardian))
(define kept (map (lambda (i) (list 'kept i)) (iota count)))
(for-each guardian kept)
(do ((i 0 (1+ i))) ((= i count))
  (guardian (list 'dead i (number->string i))))

(define returned '())
(collect-until
 (lambda ()
   (do ((item (guardian) (guardian))) ((not item)) (set! returned (cons item returned)))
   (> (length returned) (* 9/10 count))))
(write (and-map (lambda (item) (equal? item (list 'dead (cadr item) (number->string (cadr item))))) returned))

(define finalized (make-atomic-box 0))
(define (count-one object)
  (let ((seen (atomic-box-ref finalized)))
    (unless (eq? seen (atomic-box-compare-and-swap! finalized seen (1+ seen))) (count-one object))))
(define-foreign-object-type <handle> make-handle (handle-number) #:finalizer count-one)
(do ((i 0 (1+ i))) ((= i count)) (make-handle i))
(collect-until (lambda () (> (atomic-box-ref finalized) (* 9/10 count))))

(define (descriptors)
  (let ((folder (opendir "/proc/self/fd")))
    (do ((entries 0 (1+ entries))) ((eof-object? (readdir folder)) (closedir folder) entries))))
(define before (descriptors))
(do ((i 0 (1+ i))) ((= i 200)) (open-input-file "/dev/null"))
(collect-until (lambda () (< (descriptors) (+ before 20))))

(write (list (length kept) (positive? hooks) (positive? (assq-ref (gc-stats) 'gc-times))))
