// SPDX-License-Identifier: GPL-2.0
/* The tables of a device and of its mapping, for device.rs, mapping.rs and misc.rs. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>

IN_RUST int binder_on_misc_open(struct file *file, struct miscdevice *device);
IN_RUST int binder_on_node_open(struct file *file, void *attached);
IN_RUST long binder_on_ioctl(struct file *file, unsigned int request, unsigned long argument, void *open);
IN_RUST __poll_t binder_on_poll(struct file *file, poll_table *table, void *open);
IN_RUST int binder_on_mmap(void *open, struct vm_area_struct *area);
IN_RUST void binder_on_flush(void *open);
IN_RUST void binder_on_release(void *open, struct address_space *mapping);
IN_RUST vm_fault_t binder_on_fault(void *open, struct vm_fault *fault);
IN_RUST void binder_on_unmap(void *open);

static vm_fault_t area_fault(struct vm_fault *fault) { return binder_on_fault(fault->vma->vm_file->private_data, fault); }
static void area_close(struct vm_area_struct *area) { binder_on_unmap(area->vm_file->private_data); }

static const struct vm_operations_struct area_operations = {
	.fault = area_fault,
	.close = area_close,
};

static int misc_device_open(struct inode *inode, struct file *file) { return binder_on_misc_open(file, file->private_data); }
static int node_open(struct inode *inode, struct file *file) { return binder_on_node_open(file, inode->i_private); }
static __poll_t device_poll(struct file *file, poll_table *table) { return binder_on_poll(file, table, file->private_data); }
static int device_mmap(struct file *file, struct vm_area_struct *area) { return binder_on_mmap(file->private_data, area); }

static long device_ioctl(struct file *file, unsigned int request, unsigned long argument)
{
	return binder_on_ioctl(file, request, argument, file->private_data);
}

static int device_flush(struct file *file, fl_owner_t owner)
{
	binder_on_flush(file->private_data);
	return 0;
}

static int device_release(struct inode *inode, struct file *file)
{
	struct address_space *own = file->f_mapping;

	file->f_mapping = inode->i_mapping;
	binder_on_release(file->private_data, own);
	return 0;
}

#define OPERATIONS(opener) {			\
	.owner = THIS_MODULE,			\
	.open = opener,				\
	.unlocked_ioctl = device_ioctl,		\
	.compat_ioctl = compat_ptr_ioctl,	\
	.poll = device_poll,			\
	.mmap = device_mmap,			\
	.flush = device_flush,			\
	.release = device_release,		\
}

static const struct file_operations misc_operations = OPERATIONS(misc_device_open);
const struct file_operations binder_node_operations = OPERATIONS(node_open);

HELPER(int, binder_register_misc, struct miscdevice *device, const char *name, const char *node)
{
	*device = (struct miscdevice){ .minor = MISC_DYNAMIC_MINOR, .name = name, .nodename = node, .fops = &misc_operations };
	return misc_register(device);
}

HELPER(unsigned int, binder_misc_minor, struct miscdevice *device) { return device->minor; }

HELPER(void, binder_init_mapping, struct address_space *mapping)
{
	address_space_init_once(mapping);
	mapping->a_ops = &empty_aops;
}

HELPER(void, binder_adopt_file, struct file *file, const void *open, struct address_space *mapping)
{
	mapping->host = file_inode(file);
	file->f_mapping = mapping;
	file->private_data = (void *)open;
}

HELPER(void, binder_poll_wait, struct file *file, wait_queue_head_t *queue, poll_table *table)
{
	poll_wait(file, queue, table);
}

HELPER(unsigned long, binder_area_start, struct vm_area_struct *area) { return area->vm_start; }
HELPER(unsigned long, binder_area_end, struct vm_area_struct *area) { return area->vm_end; }
HELPER(unsigned long, binder_area_pgoff, struct vm_area_struct *area) { return area->vm_pgoff; }
HELPER(struct mm_struct *, binder_area_mm, struct vm_area_struct *area) { return area->vm_mm; }
HELPER(bool, binder_area_is_writable, struct vm_area_struct *area) { return area->vm_flags & VM_WRITE; }

HELPER(void, binder_adopt_area, struct vm_area_struct *area)
{
	compat_change_area_flags(area, VM_MIXEDMAP | VM_DONTCOPY | VM_DONTEXPAND, VM_MAYWRITE);
	area->vm_ops = &area_operations;
}

HELPER(unsigned long, binder_fault_pgoff, struct vm_fault *fault) { return fault->pgoff; }
