(** * Only finitely many states can follow a given one

    A state's load is the number of days that its residents have left in all. A night lowers it by one for each
    resident and a day raises it by a bounded amount, so a large enough load is never exceeded. *)

From Turnstile Require Export Days.

Fixpoint lists_over {A} (letters : list A) (most : nat) : list (list A) :=
  match most with O => [[]] | S most => [] :: flat_map (fun x => map (cons x) (lists_over letters most)) letters end.

Lemma in_lists_over {A} (letters : list A) most : forall xs,
  incl xs letters -> (length xs <= most)%nat -> In xs (lists_over letters most).
Proof.
  induction most; intros [| x xs] Hin Hlength; simpl in *; auto; [lia |]. apply incl_cons_inv in Hin as [].
  right. apply in_flat_map. exists x. split; auto. apply in_map, IHmost; [easy | lia].
Qed.

Section Followers.
Context {I : instance}.
Local Open Scope nat_scope.

Definition closed (P : state -> Prop) := forall s z, P s -> In z (outcomes today (shift s)) -> P z.

Fixpoint load (s : state) := match s with [] => 0 | r :: rest => days_left r + load rest end.
Fixpoint gain (d : day) :=
  match d with
  | Done => 0
  | Enter r next => days_left r + gain next
  | Choose a b | Chance _ a b => Nat.max (gain a) (gain b)
  end.

Definition light (most : nat) (s : state) := is_state s /\ load s <= most.
Definition enough (s : state) := load s + gain today * S (S longest).

Lemma light_enough s : is_state s -> light (enough s) s.
Proof. split; [easy | unfold enough; lia]. Qed.

Lemma load_of_outcome d : forall y z, In z (outcomes d y) -> load z <= load y + gain d.
Proof.
  induction d; simpl; intros y z; rewrite ?in_app_iff.
  - intros [<- | []]. lia.
  - intros H%IHd. simpl in H. lia.
  - intros [H%IHd1 | H%IHd2]; lia.
  - intros [H%IHd1 | H%IHd2]; lia.
Qed.

Lemma load_overnight s : is_state s -> load (shift s) + length s = load s /\ load s <= length s * S longest.
Proof.
  induction 1 as [| r s [Hr Hserving%serving_iff] _ IH]; [easy |].
  assert (days_left r <= S longest) by (pose proof (sentence_le_longest _ (housed r) Hr); unfold days_left; lia).
  rewrite shift_cons. unfold add. pose proof (serving_iff (older r)). pose proof (days_left_older r).
  destruct (serving (older r)); cbn [load length]; intuition lia.
Qed.

Lemma light_closed s : well_formed -> closed (light (enough s)).
Proof.
  intros Hwell t z [Ht Hload] Hz. split; [apply (outcomes_are_states today (today_proper Hwell) (shift t)); auto |].
  apply load_of_outcome in Hz. destruct (load_overnight t Ht). unfold enough in *.
  destruct (Nat.le_gt_cases (gain today) (length t)); nia.
Qed.

Definition slots := flat_map (fun m => flat_map (fun l => [e Jail m l; e CC m l]) (seq 0 (S longest))) all_classes.

Lemma light_finite most s : light most s -> In s (lists_over slots most).
Proof.
  intros [Hs Hload]. apply in_lists_over; [| destruct (load_overnight s Hs); lia].
  intros [j m l] Hr. destruct (proj1 (Forall_forall _ _) Hs _ Hr) as [Hm Hl%Nat.leb_le]. cbn [housed class los] in *.
  apply in_flat_map. exists m. split; [now apply in_all_classes |].
  apply in_flat_map. exists l. split; [apply in_seq; pose proof (sentence_le_longest m j Hm); lia |].
  destruct j; simpl; auto.
Qed.

End Followers.
