(** * What holds of any day, under each of the three rules *)

From Turnstile Require Export States.

Lemma total_nonneg law : Forall (Qle 0) law -> 0 <= total law.
Proof. unfold total. induction 1; simpl; lra. Qed.

Lemma chances_cons p q more :
  chances (p :: q :: more) = total (q :: more) / (p + total (q :: more)) :: chances (q :: more).
Proof. reflexivity. Qed.

(** Division by 0 gives 0, so where no mass is left nobody else comes. *)
Lemma share_spec p t : 0 <= p -> 0 <= t -> 0 <= t / (p + t) <= 1 /\ (p + t) * (t / (p + t)) == t.
Proof.
  intros. destruct (Qeq_dec (p + t) 0) as [E | E].
  - rewrite E. unfold Qdiv. change (/ 0) with 0. lra.
  - pose proof (Qmult_div_r t (p + t) E). assert (0 < p + t) by lra. nra.
Qed.

Definition probability (p : Q) := 0 <= p <= 1.

Lemma chances_are_probabilities law : Forall (Qle 0) law -> Forall probability (chances law).
Proof.
  induction 1 as [| p [| q more] Hp Hmore IH]; try constructor; auto. now apply share_spec, total_nonneg.
Qed.

Lemma draw_is_expectation law f y : Forall (Qle 0) law -> forall next,
  total law * best (draw (chances law) next) f y == sum (fun n => nth n law 0 * best (next n) f y) (seq 0 (length law)).
Proof.
  induction 1 as [| p [| q more] Hp Hmore IH]; intro; [unfold total; simpl; lra .. |].
  rewrite chances_cons. set (rest := q :: more) in *.
  destruct (share_spec p (total rest)) as [_ E]; auto using total_nonneg.
  change (total (p :: rest)) with (p + total rest). cbn [length seq draw best].
  rewrite sum_cons, <- seq_shift, sum_map. cbn [nth]. rewrite <- (IH (fun n => next (S n))).
  set (share := total rest / _) in *. set (later := best (draw _ _) f y).
  transitivity ((p + total rest) * best (next O) f y + (p + total rest) * share * (later - best (next O) f y)).
  - ring.
  - rewrite E. ring.
Qed.

(** The states in which a day can end. *)
Fixpoint outcomes (d : day) (y : state) : list state :=
  match d with
  | Done => [y]
  | Enter r next => outcomes next (r :: y)
  | Choose a b | Chance _ a b => outcomes a y ++ outcomes b y
  end.

Section Days.
Context {I : instance}.

Fixpoint proper (d : day) : Prop :=
  match d with
  | Done => True
  | Enter r next => fits r /\ proper next
  | Choose a b => proper a /\ proper b
  | Chance p a b => probability p /\ proper a /\ proper b
  end.

Lemma draw_proper ps : Forall probability ps -> forall next, (forall n, proper (next n)) -> proper (draw ps next).
Proof. induction 1; simpl; auto. Qed.

Lemma place_proper m next : (m < classes)%nat -> proper next -> proper (place m next).
Proof. simpl. auto. Qed.

Lemma in_turn_proper m ps next :
  (m < classes)%nat -> Forall probability ps -> proper next -> proper (in_turn m ps next).
Proof. induction 2; cbn [in_turn proper]; auto using place_proper. Qed.

Lemma outcomes_are_states d : proper d -> forall y z, is_state y -> In z (outcomes d y) -> is_state z.
Proof.
  induction d; simpl; intros Hd y z Hy; rewrite ?in_app_iff; [now intros [<- | []] | apply IHd | |]; intuition eauto.
Qed.

(** Both sides take the same chances, and the left may copy the choices of the right. *)
Lemma best_coupled (R : state -> state -> Prop) f g d :
  proper d -> (forall r y z, fits r -> R y z -> R (r :: y) (r :: z)) -> (forall y z, R y z -> f y <= g z) ->
  forall y z, R y z -> best d f y <= best d g z.
Proof.
  intros Hd Hcons Hle. induction d as [| r next IH | a IHa b IHb | p a IHa b IHb]; simpl in *; intros y z Hyz; auto.
  - apply IH; intuition.
  - apply Q.min_le_compat; intuition.
  - destruct Hd as ([] & Ha & Hb). specialize (IHa Ha y z Hyz). specialize (IHb Hb y z Hyz). nra.
Qed.

Lemma best_le f g c d : proper d -> forall y,
  (forall z, In z (outcomes d y) -> f z <= g z + c) -> best d f y <= best d g y + c.
Proof.
  induction d as [| r next IH | a IHa b IHb | p a IHa b IHb]; simpl; intros Hd y H; [auto | now apply IH | |];
    assert (best a f y <= best a g y + c) by (apply IHa; intuition);
    assert (best b f y <= best b g y + c) by (apply IHb; intuition).
  - name_minima. lra.
  - destruct Hd as [[] _]. nra.
Qed.

Lemma best_symmetric f d : proper d -> symmetric f -> symmetric (best d f).
Proof.
  intros Hd Hf.
  assert (H : forall y z, is_state y /\ Permutation y z -> best d f y <= best d f z).
  { apply best_coupled; auto; [intuition |]. intros y z [Hy Hyz]. rewrite (Hf y z Hy Hyz). lra. }
  intros s t Hs Hst. apply Qle_antisym; apply H; split; auto; [eapply Permutation_Forall; eauto | now symmetry].
Qed.

Hypothesis Hwell : well_formed.

Lemma discount_range : 0 <= discount < 1.
Proof. apply Hwell. Qed.

Lemma arrival_chances m : (m < classes)%nat -> Forall probability (chances (arrivals m)).
Proof. intro. now apply chances_are_probabilities, Hwell. Qed.

Definition all_known : list nat -> Prop := Forall (fun m => m < classes)%nat.

Lemma seq_known start n : (start + n <= classes)%nat -> all_known (seq start n).
Proof. intro. apply Forall_forall. intro. rewrite in_seq. lia. Qed.

Lemma repeat_known m n seen : (m < classes)%nat -> all_known seen -> all_known (repeat m n ++ seen).
Proof. induction n; simpl; auto. constructor; auto. now apply IHn. Qed.

Lemma placements_proper seen : all_known seen -> proper (fold_right place Done seen).
Proof. induction 1; [easy | now apply place_proper]. Qed.

Lemma batch_proper ms : all_known ms -> forall seen, all_known seen -> proper (batch ms seen).
Proof. induction 1; simpl; auto using placements_proper, draw_proper, arrival_chances, repeat_known. Qed.

Lemma sequential_proper ms : all_known ms -> proper (sequential ms).
Proof. induction 1; simpl; auto using in_turn_proper, arrival_chances. Qed.

Lemma send_proper j m next : (m < classes)%nat -> proper next -> proper (send j m next).
Proof. intros. apply draw_proper; auto using arrival_chances. induction n; simpl; auto. Qed.

Lemma per_class_proper ms : all_known ms -> forall sent, proper sent -> proper (per_class ms sent).
Proof. induction 1; simpl; auto using send_proper. Qed.

Lemma today_proper : proper today.
Proof.
  assert (all_known all_classes) by now apply seq_known.
  unfold today. destruct decisions; [apply batch_proper | apply sequential_proper | apply per_class_proper];
    now try constructor.
Qed.

(** ** Induction on the horizon. Before the system empties, a day is [today]; afterwards it is [Done]. *)

Lemma horizon_induction (P : (state -> Q) -> Prop) :
  (forall f g, (forall s, f s == g s) -> P g -> P f) -> (forall c, P (fun _ => c)) ->
  (forall d f, d = Done \/ d = today -> P f -> P (fun s => C s + discount * best d f (shift s))) ->
  forall n, P (horizon n).
Proof.
  intros Hequal Hconstant Hstep. induction n; (eapply Hequal; [intro; apply Qred_correct |]).
  - generalize (S longest) as days. induction days; [exact (Hconstant _) | apply (Hstep Done (clearance days)); auto].
  - apply (Hstep today (horizon n)); auto.
Qed.

Lemma step_proper d : d = Done \/ d = today -> proper d.
Proof. intros [-> | ->]; [easy | apply today_proper]. Qed.

Lemma step_symmetric d f : proper d -> symmetric f -> symmetric (fun s => C s + discount * best d f (shift s)).
Proof.
  intros Hd Hf s t Hs Hst.
  rewrite (C_permuted s t), (best_symmetric f d Hd Hf (shift s) (shift t)); now auto using shift_permuted.
Qed.

End Days.
